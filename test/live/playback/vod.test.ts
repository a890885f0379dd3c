import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, test } from 'vitest';
import { fetchPlaylist } from '../../e2e/channel.js';
import { frameHashes } from '../../support/ffmpeg.js';
import { presign } from '../../support/raw-client.js';
import { playUrl, useServer } from '../../support/server.js';
import { aroundNow, makeTags, newStage } from '../stage.js';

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

test('the timeline tells which span is still growing', async () => {
  const [stage, tags] = await Promise.all([newStage(server), makeTags(2)]);
  await stage.publish(tags);
  const publisher = await stage.connect();
  await publisher.sendTags(tags);
  const timeline = () => stage.call('GET', 'cam', { live: '', comp: 'recordings', ...aroundNow() });
  await expect.poll(async () => (await timeline()).values('Live')).toEqual(['false', 'true']);
  await publisher.end();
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

test('a day of 1 s segments is made, signed and drawn', async () => {
  const { oss, bucket, call } = await newStage(server);
  const startTime = 1_700_000_000;
  // Recording them would take minutes, so the rows go straight into the catalog.
  const database = new Sqlite(join(server.dataDir, 'catalog.db'));
  const { id } = await server.store.buckets.get(bucket);
  database.exec(`begin immediate;
    with recursive n(i) as (select 0 union all select i + 1 from n where i < 86399)
    insert into objects (bucket_id, key, revision, type, size, etag, crc64, modified_at, storage_class, attributes)
    select ${id}, cast('cam/' || (${startTime} + i) || '000.ts' as blob), 0, 'Appendable', 0, '', '0',
      (${startTime} + i) * 1000, 'Standard', '{}' from n;
    insert into segments (object_id, bucket_id, channel, start, program_time, duration_ms, publish, sequence,
      discontinuity, discontinuity_sequence)
    select id, bucket_id, cast('cam' as blob), modified_at, modified_at, 1000, 1,
      modified_at / 1000, 0, 0 from objects where bucket_id = ${id};
    commit`);
  database.close();

  const range = { startTime: String(startTime), endTime: String(startTime + 86_400) };
  await oss.createVod('cam', 'day.m3u8', range);
  const text = await (await fetch(playUrl(oss, 'cam/day.m3u8'))).text();
  expect(new Set(text.match(/^\d+\.ts(?=\?.*Signature=)/gm)).size).toBe(86_400);
  expect(text).not.toContain('DISCONTINUITY');
  const timeline = await call('GET', 'cam', { live: '', comp: 'recordings', ...range });
  expect(timeline.values('SegmentCount')).toEqual(['86400']);
});
