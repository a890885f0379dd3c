import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { between } from '../live/stage.js';
import { breaksOf } from '../support/media-checks.js';
import { farewellTo, newSource, twoNodes } from './live-stage.js';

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
  const [{ a, b }, { tags }] = await Promise.all([
    twoNodes({ variables: { WEIR_RECONNECT_WINDOW_SECONDS: String(windowMs / 1000) } }),
    newSource(2),
  ]);
  const first = await a.connect();
  await first.sendTags(tags);
  await first.end();
  await expect.poll(b.status).toBe('Idle');

  const second = await b.connect();
  await second.sendTags(tags);
  await expect.poll(async () => breaksOf(await a.live())).toBe('001');
  await sleep(windowMs + 1500);
  expect((await a.live()).endList).toBeUndefined();

  // A node that is shut down leaves the window to the other.
  const stoppedAt = performance.now();
  const exited = b.stop('SIGTERM');
  await expect.poll(async () => (await a.live()).endList).toBe(true);
  expect(performance.now() - stoppedAt).toBeGreaterThan(windowMs);
  expect(breaksOf(await a.live())).toBe('0010');
  expect([await exited, await farewellTo(second)]).toEqual([0, 'The server is shutting down.']);
});
