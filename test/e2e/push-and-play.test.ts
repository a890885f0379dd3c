import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { openPage, playHls, serveOrigin } from '../support/browser.js';
import { frameHashes, makeSource, startPush } from '../support/ffmpeg.js';
import { readFlv, RtmpPublisher } from '../support/rtmp-publisher.js';
import { playUrl, spawnServer } from '../support/server.js';
import { newChannel, segmentCount, untilEnded } from './channel.js';

const variables = { WEIR_RECONNECT_WINDOW_SECONDS: '1' };

test("ffmpeg pushes to ali-oss's URL, and the PlayURL and the recording give back every frame", async () => {
  const [server, source] = await Promise.all([spawnServer({ variables }), makeSource(6)]);
  const channel = await newChannel(server);
  const tags = readFlv(await readFile(source));
  const offsets = tags.filter(({ type }) => type === 'video').map(({ payload }) => payload.readIntBE(2, 3));
  expect(new Set(offsets).size, 'the source has B-frames').toBeGreaterThan(2);

  expect(await startPush(source, channel.publishUrl).exited).toMatchObject({ code: 0, stderr: '' });
  await untilEnded(channel.playUrl);

  const sent = await frameHashes(source);
  expect(sent.video).toHaveLength(150);
  expect(sent.audio.length).toBeGreaterThan(250);
  expect(await frameHashes(channel.playUrl)).toEqual(sent);
  const [recording] = await channel.keys(/\d+\.m3u8$/);
  expect(await frameHashes(playUrl(channel.oss, recording))).toEqual(sent);
  expect(server.output.stderr).not.toContain('Signature');
});

test('hls.js in Chromium plays the stream while it is live', async () => {
  const [server, source, page] = await Promise.all([spawnServer(), makeSource(50), openPage()]);
  const channel = await newChannel(server, { FragCount: 10 });
  await channel.oss.putBucketCORS(channel.oss.options.bucket, [{ allowedOrigin: '*', allowedMethod: 'GET' }]);
  await page.goto(await serveOrigin());

  const push = startPush(source, channel.publishUrl, { speed: 1 });
  await expect.poll(() => segmentCount(channel.playUrl)).toBeGreaterThanOrEqual(3);
  const playback = await playHls(page, channel.playUrl);
  await expect.poll(async () => (await playback()).frames).toBeGreaterThan(0);
  // Further than it can have loaded at first, so it must have followed the playlist.
  const goal = (await playback()).currentTime + 5;
  await expect.poll(async () => (await playback()).currentTime).toBeGreaterThan(goal);

  const state = await playback();
  expect(state).toMatchObject({ live: true, width: 320, height: 180, errors: [] });
  expect(state.frames).toBeGreaterThan(100);
  expect(state.audioBytes).toBeGreaterThan(0);
  expect(push.child.exitCode).toBeNull();
});

test('a segment grows during the push, and keeps the bytes it already had', async () => {
  const [server, source] = await Promise.all([spawnServer(), makeSource(3)]);
  const { oss, publishUrl, keys } = await newChannel(server, { FragDuration: 100 });
  const tags = readFlv(await readFile(source));
  const publisher = await RtmpPublisher.publish(publishUrl);

  let before = Buffer.alloc(0);
  for (const second of [0, 1, 2]) {
    await publisher.sendTags(tags.filter(({ timestamp }) => Math.floor(timestamp / 1000) === second));
    await expect.poll(() => keys(/\.ts$/)).toHaveLength(1);
    const [key] = await keys(/\.ts$/);
    const position = async () => Number((await oss.head(key)).res.headers['x-oss-next-append-position']);
    await expect.poll(position).toBeGreaterThan(before.length);

    const { content, res } = await oss.get(key);
    expect(res.headers).toMatchObject({
      'x-oss-object-type': 'Appendable',
      'x-oss-next-append-position': String(content.length),
    });
    expect(content.subarray(0, before.length).equals(before)).toBe(true);
    before = content;
  }
  await publisher.end();
});
