import { expect, test } from 'vitest';
import { fetchPlaylist } from '../../e2e/channel.js';
import { breaksOf, durationsOf, picturesOf, readTs } from '../../support/media-checks.js';
import { encode } from '../../support/media-sources.js';
import { readFmp4 } from '../../support/read-fmp4.js';
import { RtmpPublisher } from '../../support/rtmp-publisher.js';
import { playUrl, spawnServer } from '../../support/server.js';
import { fetchRecording } from '../sources/encoders/record.js';
import { newStage } from '../stage.js';
import { between } from './rig.js';

// fMP4 holds the newest picture back until it knows its duration.
test.for([
  ['ts', readTs, 75],
  ['fmp4', readFmp4, 74],
])(
  'after SIGKILL, the next start lists the interrupted %s segment and the publisher carries on',
  async ([container, read, count]) => {
    const [killed, { file, tags }] = await Promise.all([spawnServer(), encode()]);
    const { oss, connect, keys, setContainer } = await newStage(killed, { FragDuration: 2 });
    await setContainer(container);
    await (await connect()).sendTags(between(tags, 0, 3000));
    const contents = (pattern) =>
      keys(pattern).then((names) => Promise.all(names.map(async (name) => (await oss.get(name)).content)));
    const stored = async () =>
      Buffer.concat([...(await contents(/\.mp4$/)), ...(await contents(/\.(ts|m4s)$/))]);
    await expect.poll(async () => read(await stored()).video.length).toBe(count);
    const [[recording], inits] = [await keys(/\d{13}\.m3u8$/), await contents(/\.mp4$/)];
    await killed.stop('SIGKILL');

    const client = (await spawnServer({ dataDir: killed.dataDir })).client({ bucket: oss.options.bucket });
    const { event, segments } = await fetchRecording(playUrl(client, recording));
    expect(event.endList).toBe(true);
    expect(durationsOf(event)).toEqual([2, expect.closeTo(1, 1)]);
    const pictures = await picturesOf(Buffer.concat([...inits, ...segments]));
    expect(pictures).toHaveLength(count);
    expect((await picturesOf(file)).slice(0, 75)).toEqual(expect.arrayContaining(pictures));

    const returned = await RtmpPublisher.publish(client.getRtmpUrl('cam'));
    await returned.sendTags(tags);
    await returned.end();
    const live = () => fetchPlaylist(playUrl(client, 'cam/playlist.m3u8'));
    await expect.poll(async () => breaksOf(await live())).toBe('00100');
  },
);
