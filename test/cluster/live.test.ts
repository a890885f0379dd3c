import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { between } from '../live/stage.js';
import { breaksOf, picturesOf, soundOf } from '../support/media-checks.js';
import { failure } from '../support/raw-client.js';
import { farewellTo, newSource, twoNodes } from './live-stage.js';

const isWaiting = (request) => Promise.race([request.then(() => false), sleep(200, true)]);
const partCount = (text) => text.match(/#EXT-X-PART:/g)?.length;

test('a stream into one node is played, watched and managed through the other', async () => {
  const [{ a, b }, { tags, pictures, sound }] = await Promise.all([twoNodes(), newSource(3)]);
  const publisher = await a.connect();
  await publisher.sendTags(tags);
  await expect.poll(b.storedPictureCount).toBe(75);

  expect((await b.oss.getChannelStatus('cam')).data).toMatchObject({
    Status: 'Live',
    RemoteAddr: `127.0.0.1:${publisher.socket.localPort}`,
    Video: { Width: '320' },
  });
  expect((await b.call('GET', 'cam?live&comp=history')).values('StartTime')).toEqual([]);
  expect((await b.call('GET', 'cam?live&comp=thumbnail')).headers['content-type']).toBe('image/jpeg');
  expect(await failure(b.oss.deleteChannel('cam'))).toBe('409 ChannelStillLive');
  expect(await failure(b.oss.putChannel('cam', { Target: { Type: 'HLS' } }))).toBe('409 ChannelStillLive');

  await b.oss.putChannelStatus('cam', 'disabled');
  expect(await farewellTo(publisher)).toBe('The channel was disabled.');
  await expect(a.connect()).rejects.toThrow(/LiveChannelDisabled/);
  await expect
    .poll(async () => (await b.call('GET', 'cam?live&comp=health')).values('Code'))
    .toEqual(['LiveChannelDisabled']);
  expect((await b.call('GET', 'cam?live&comp=history')).values('StartTime')).toHaveLength(1);

  await b.oss.putChannelStatus('cam', 'enabled');
  const [{ media }] = await b.recordings();
  expect([await picturesOf(media), await soundOf(media)]).toEqual([pictures, sound]);

  expect((await a.call('POST', 'cam?live&comp=test-pattern')).outcome).toBe('200');
  expect((await b.call('GET', 'cam?live&comp=health')).values('TestPattern')).toEqual(['true']);
  expect((await b.call('POST', 'cam?live&comp=test-pattern')).outcome).toBe('409 ChannelStillLive');
  expect((await b.call('DELETE', 'cam?live&comp=test-pattern')).status).toBe(204);
  expect(await a.status()).toBe('Idle');
  await b.oss.deleteChannel('cam');
  expect(await failure(a.status())).toBe('404 NoSuchLiveChannel');
});

test('of publishers at two nodes one wins, and is replaced only once it is silent', async () => {
  const [{ a, b }, { tags, pictures }] = await Promise.all([twoNodes(), newSource(2)]);
  const outcomes = await Promise.allSettled([a.connect(), b.connect()]);
  expect(outcomes.map(({ reason }) => reason?.message.split(':')[0]).sort()).toEqual([
    'ChannelStillLive',
    undefined,
  ]);
  const [first, other] = outcomes[0].value ? [outcomes[0].value, b] : [outcomes[1].value, a];
  await first.sendTags(tags);

  let second;
  await expect.poll(async () => (second = await other.connect()), { interval: 500 }).toBeDefined();
  expect(await farewellTo(first)).toBe('Another publisher took over the silent channel.');
  await second.sendTags(tags);
  await second.end();
  expect(await a.recordedPictures()).toEqual([pictures, pictures]);
  expect(breaksOf(await b.live())).toBe('0010');
});

test('an encoder that closes is admitted at once by the other node', async () => {
  const [{ a, b }, { tags, pictures }] = await Promise.all([twoNodes(), newSource(1)]);
  for (const node of [a, b, a, b, a, b]) {
    const publisher = await node.connect();
    await publisher.sendTags(tags, { speed: 10 });
    publisher.socket.end();
  }
  expect(await a.recordedPictures()).toEqual(Array(6).fill(pictures));
});

test('held requests are woken by a write on the other node, also when no notification arrives', async () => {
  // Long segments, since a request is held for three times as long at most.
  const [{ a, b, links, cluster }, { tags }] = await Promise.all([
    twoNodes({ target: { FragDuration: 5, PartDuration: 1000 }, faulty: 'b' }),
    newSource(17),
  ]);
  const reload = async (query) => (await fetch(`${b.liveUrl}&${query}`)).text();
  const publisher = await a.connect();
  await publisher.sendTags(between(tags, 0, 7500));
  await expect.poll(async () => partCount((await b.live()).text)).toBe(7);

  const key = (await b.keys(/\.ts$/)).at(-1);
  const start = (await b.oss.get(key)).content.length + 188 * 200;
  const range = fetch(b.oss.signatureUrl(key), { headers: { range: `bytes=${start}-9007199254740991` } });
  const part = reload('_HLS_msn=1&_HLS_part=2');
  expect(await isWaiting(Promise.race([part, range]))).toBe(true);
  await publisher.sendTags(between(tags, 7500, 12_500));
  expect(partCount(await part)).toBeGreaterThan(7);
  const bytes = Buffer.from(await (await range).arrayBuffer());
  expect(bytes.length).toBeGreaterThan(0);
  expect(bytes).toEqual((await a.oss.get(key)).content.subarray(start, start + bytes.length));

  // From here on, `b` can query but cannot listen.
  await expect.poll(async () => (await b.live()).segments.length).toBe(2);
  links.catalog.cutAfter((sent) => sent.includes('; listen '));
  links.catalog.cut();
  links.catalog.mend();
  const listeners =
    'select from pg_stat_activity where datname = current_database() and application_name = $1';
  await expect.poll(async () => (await b.live()).segments.length).toBe(2);
  await expect.poll(() => cluster.query(listeners, ['weir-cluster'])).toHaveLength(1);
  const segment = reload('_HLS_msn=2');
  expect(await isWaiting(segment)).toBe(true);
  await publisher.sendTags(between(tags, 12_500, 17_000));
  expect((await segment).match(/#EXTINF/g)).toHaveLength(3);
});
