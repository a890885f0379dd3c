import { expect, test } from 'vitest';
import { fetchPlaylist, newChannel } from '../../e2e/channel.js';
import { breaksOf, durationsOf, picturesOf, readTs } from '../../support/media-checks.js';
import { encode } from '../../support/media-sources.js';
import { RtmpPublisher } from '../../support/rtmp-publisher.js';
import { playUrl, spawnServer } from '../../support/server.js';
import { fetchRecording } from '../sources/encoders/record.js';
import { between } from './rig.js';

test('after SIGKILL, the next start lists the interrupted segment and the publisher carries on', async () => {
  const [killed, { file, tags }] = await Promise.all([spawnServer(), encode()]);
  const { oss, publishUrl, keys } = await newChannel(killed, { FragDuration: 2 });
  const publisher = await RtmpPublisher.publish(publishUrl);
  await publisher.sendTags(between(tags, 0, 3000));
  const stored = async () => {
    const names = await keys(/\.ts$/);
    return Buffer.concat(await Promise.all(names.map(async (name) => (await oss.get(name)).content)));
  };
  await expect.poll(async () => readTs(await stored()).video.length).toBe(75);
  const [recording] = await keys(/\d{13}\.m3u8$/);
  await killed.stop('SIGKILL');

  const client = (await spawnServer({ dataDir: killed.dataDir })).client({ bucket: oss.options.bucket });
  const { event, segments } = await fetchRecording(playUrl(client, recording));
  expect(event.endList).toBe(true);
  expect(durationsOf(event)).toEqual([2, expect.closeTo(1, 1)]);
  expect(await picturesOf(Buffer.concat(segments))).toEqual((await picturesOf(file)).slice(0, 75));

  const returned = await RtmpPublisher.publish(client.getRtmpUrl('cam'));
  await returned.sendTags(tags);
  await returned.end();
  const live = () => fetchPlaylist(playUrl(client, 'cam/playlist.m3u8'));
  await expect.poll(async () => breaksOf(await live())).toBe('00100');
});
