import { expect, test } from 'vitest';
import { fetchPlaylist } from '../e2e/channel.js';
import { frameHashes } from '../support/ffmpeg.js';
import { presign } from '../support/raw-client.js';
import { playUrl, useServer } from '../support/server.js';
import { aroundNow, makeTags, newStage } from './stage.js';

const server = useServer();

test('a VOD playlist joins publishes, and plays from a private bucket', async () => {
  const [stage, tags] = await Promise.all([newStage(server), makeTags(3)]);
  await stage.publish(tags);
  await stage.publish(tags);
  await stage.oss.createVod('cam', 'all.m3u8', aroundNow());

  const url = playUrl(stage.oss, 'cam/all.m3u8');
  const playlist = await fetchPlaylist(url);
  expect(playlist).toMatchObject({ endList: true, playlistType: 'VOD', discontinuityStarts: [3] });
  expect((await frameHashes(url)).video).toHaveLength(150);

  const { text } = await stage.call('GET', 'cam', { vod: '', ...aroundNow() });
  expect(text).toBe((await stage.oss.get('cam/all.m3u8')).content.toString());
  expect(text.match(/PROGRAM-DATE-TIME/g)).toHaveLength(2);

  const query = { vod: '', 'x-oss-process': 'hls/sign', ...aroundNow() };
  const direct = new URL(presign(server, 'GET', `/${stage.bucket}/cam`, { query }), server.url);
  const { segments } = await fetchPlaylist(direct);
  expect(segments).toHaveLength(6);
  expect((await fetch(new URL(segments[0].uri, direct))).status).toBe(200);
});

test('deleted and replaced segments are left out of playlists and of the timeline', async () => {
  const stage = await newStage(server);
  await stage.publish(await makeTags(5));
  const keys = await stage.keys(/\.ts$/);
  await stage.oss.delete(keys[1]);
  await stage.oss.put(keys[4], Buffer.from('something else'));

  const { text } = await stage.call('GET', 'cam', { vod: '', ...aroundNow() });
  expect(text.match(/\d+\.ts|DISCONTINUITY/g)).toEqual(
    [keys[0], 'cam/DISCONTINUITY', keys[2], keys[3]].map((key) => key.slice(4)),
  );
  const timeline = async () =>
    (await stage.call('GET', 'cam', { live: '', comp: 'recordings', ...aroundNow() })).text;
  const [recording] = await stage.keys(/\d\.m3u8$/);
  expect((await timeline()).match(/(?<=<SegmentCount>)\d+/g)).toEqual(['1', '2']);
  expect(await timeline()).toContain(`<Playlist>${recording}</Playlist>`);
  await stage.oss.delete(recording);
  expect(await timeline()).not.toContain('<Playlist>');
});

test.for([
  [{ startTime: '5', endTime: '5' }, '0044-00000308'],
  [{ startTime: '6', endTime: '5' }, '0044-00000306'],
  [{ endTime: '5' }, '0044-00000304'],
  [{ startTime: '1700000000000', endTime: '1700000001000' }, 'Unix seconds'],
  [{ startTime: '0', endTime: '86401' }, 'one day'],
])('the range %o is refused', async ([range, cause]) => {
  const { status, text } = await (await newStage(server)).call('POST', 'gone/a.m3u8', { vod: '', ...range });
  expect(status).toBe(400);
  expect(text).toContain(cause);
});
