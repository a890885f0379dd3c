import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { between } from '../live/stage.js';
import { breaksOf, durationsOf, picturesOf } from '../support/media-checks.js';
import { farewellTo, jobsOf, newSource, twoNodes } from './live-stage.js';

const urisOf = ({ segments }) => segments.map(({ uri }) => uri.split('?')[0]);

test('a starting node leaves a live stream alone, and closes it once its node is killed', async () => {
  const [{ a, b, spawn }, { tags, pictures }] = await Promise.all([twoNodes(), newSource(3)]);
  const publisher = await a.connect();
  await publisher.sendTags(between(tags, 0, 1500));
  await b.stop('SIGTERM');
  const c = await spawn('c');
  await publisher.sendTags(between(tags, 1500, 4000));
  await expect.poll(c.storedPictureCount).toBe(75);
  expect(await c.status()).toBe('Live');

  await a.stop('SIGKILL');
  expect(await c.recordedPictures()).toEqual([pictures]);
  const before = await c.live();
  expect([breaksOf(before), before.endList]).toEqual(['000', undefined]);

  const returned = await c.connect();
  await returned.sendTags(tags);
  await returned.end();
  expect(await c.recordedPictures()).toEqual([pictures, pictures]);
  const after = await c.live();
  expect([breaksOf(after), after.mediaSequence]).toEqual(['000100', 0]);
  expect(urisOf(after).slice(0, 3)).toEqual(urisOf(before));
});

test('low-latency fMP4 is served by another node, which repairs it when its own is killed', async () => {
  const [{ a, b }, { tags, pictures }] = await Promise.all([
    twoNodes({ target: { PartDuration: 200 } }),
    newSource(3),
  ]);
  const body = '<LiveChannelSettings><Container>fmp4</Container></LiveChannelSettings>';
  expect((await b.call('PUT', 'cam?live&comp=settings', { body })).status).toBe(200);
  const publisher = await a.connect();
  await publisher.sendTags(between(tags, 0, 1500));
  await expect.poll(async () => (await b.live()).preloadSegment?.parts).toHaveLength(2);
  const { segments, preloadSegment } = await b.live();
  const download = async ({ uri }) => Buffer.from(await (await fetch(new URL(uri, b.liveUrl))).arrayBuffer());
  const growing = download(preloadSegment.parts[0]);
  await publisher.sendTags(between(tags, 1500, 2700));
  const init = await download(segments[0].map);
  expect(await picturesOf(Buffer.concat([init, await growing]))).toEqual(pictures.slice(25, 50));

  await expect.poll(async () => (await b.live()).text.split('#EXT-X-PART:').length - 1).toBe(13);
  await a.stop('SIGKILL');
  const [{ event, media }] = await b.recordings();
  expect(durationsOf(event)).toEqual([1, 1, expect.closeTo(0.6, 0)]);
  expect((await picturesOf(Buffer.concat([init, media]))).slice(0, 60)).toEqual(pictures.slice(0, 60));
});

test('a paused node that wakes writes nothing over its successor, drops its publisher and serves again', async () => {
  const [{ a, b }, { tags, pictures }] = await Promise.all([twoNodes(), newSource(4)]);
  const stale = await a.connect();
  await stale.sendTags(between(tags, 0, 2000));
  await expect.poll(b.storedPictureCount).toBe(50);

  a.child.kill('SIGSTOP');
  for (const tag of between(tags, 2000, 4000)) stale.sendTag(tag);
  let successor;
  await expect.poll(async () => (successor = await b.connect())).toBeDefined();
  await successor.sendTags(between(tags, 0, 2500));
  await expect.poll(async () => breaksOf(await b.live())).toBe('0010');

  a.child.kill('SIGCONT');
  expect(await farewellTo(stale)).toMatch(/another has taken over|cannot be recorded/);
  await expect.poll(a.health).toMatchObject({ code: 200 });
  await expect
    .poll(async () => (await a.oss.getChannelStatus('cam')).data.RemoteAddr)
    .toBe(`127.0.0.1:${successor.socket.localPort}`);
  await successor.sendTags(between(tags, 2500, 5000));
  await successor.end();

  expect(await a.recordedPictures()).toEqual([pictures.slice(0, 50), pictures]);
  expect(breaksOf(await a.live())).toBe('001000');
  expect(await a.keys(/\.ts$/)).toHaveLength(6);
  await (await a.connect()).end();
});

test('a playlist ends only when its publisher has returned to no node', async () => {
  const windowMs = 4000;
  const [nodes, { tags }] = await Promise.all([
    twoNodes({ variables: { WEIR_RECONNECT_WINDOW_SECONDS: String(windowMs / 1000) } }),
    newSource(2),
  ]);
  // The node that looks after abandoned recordings learns of every publish, so `a` must be the other.
  const recovers = async (node) => (await jobsOf(node)).includes('abandoned-recordings');
  await expect.poll(() => Promise.all([nodes.a, nodes.b].map(recovers))).toContain(true);
  const [a, b] = (await recovers(nodes.b)) ? [nodes.a, nodes.b] : [nodes.b, nodes.a];
  const publishTo = async (node) => {
    const publisher = await node.connect();
    await publisher.sendTags(tags);
    return publisher;
  };
  const leave = async (publisher) => (await publisher.end(), expect.poll(b.status).toBe('Idle'));
  const expectWholeWindowAfter = async (leaving) => {
    const leftAt = performance.now();
    const left = leaving();
    await expect.poll(async () => (await a.live()).endList).toBe(true);
    expect(performance.now() - leftAt).toBeGreaterThan(windowMs);
    return left;
  };

  // The window at `a` runs out after the next publish, at `b`, has left too.
  await leave(await publishTo(a));
  const brief = await publishTo(b);
  await sleep(windowMs / 2);
  await expectWholeWindowAfter(() => brief.end());

  // This one runs out during the next publish.
  await leave(await publishTo(a));
  const lasting = await publishTo(b);
  await sleep(windowMs + 1500);
  expect((await a.live()).endList).toBeUndefined();

  // A node that is shut down leaves the window to the other.
  expect(await expectWholeWindowAfter(() => b.stop('SIGTERM'))).toBe(0);
  expect(await farewellTo(lasting)).toBe('The server is shutting down.');
  expect([breaksOf(await a.live()), (await a.live()).mediaSequence]).toEqual(['1010', 4]);
});
