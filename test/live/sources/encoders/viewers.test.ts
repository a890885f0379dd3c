import { expect, test } from 'vitest';
import { fetchPlaylist, newChannel, segmentCount } from '../../../e2e/channel.js';
import { openPage, playHls } from '../../../support/browser.js';
import { breaksOf } from '../../../support/media-checks.js';
import { encode } from '../../../support/media-sources.js';
import { AWKWARD_STREAMS } from '../../../support/media-streams.js';
import { RtmpPublisher } from '../../../support/rtmp-publisher.js';
import { useServer } from '../../../support/server.js';
import { record } from './record.js';

const server = useServer();
const openViewer = () => openPage(`http://localhost:${server.port}/-/health`);
const fatal = ({ errors }) => errors.filter((error) => error.fatal);

test('hls.js plays awkward streams to their end', async () => {
  const page = await openViewer();
  const players = [];
  for (const row of AWKWARD_STREAMS.filter((each) => each.inBrowser)) {
    const { url } = await record(server, (await row.make()).tags, row);
    players.push({ row, state: await playHls(page, url) });
  }
  for (const { row, state } of players) {
    await expect.poll(state, { message: row.name }).toMatchObject({ ended: true, ...row.inBrowser });
    const last = await state();
    expect(fatal(last), row.name).toEqual([]);
    expect(last.currentTime, row.name).toBeCloseTo(6, 0);
    expect(last.audioBytes > 0, row.name).toBe(row.tracks?.length !== 1);
  }
});

test('a silent publisher is taken over, and a viewer plays on', async () => {
  const [first, second] = [await encode(), await encode({ size: '240x136' })];
  const { publishUrl, playUrl } = await newChannel(server);
  const page = await openViewer();
  const silent = await RtmpPublisher.publish(publishUrl);
  await silent.sendTags(first.tags);
  await expect.poll(() => segmentCount(playUrl)).toBe(5);
  const state = await playHls(page, playUrl);
  await expect.poll(async () => (await state()).frames).toBeGreaterThan(5);

  server.clock.advance(3000);
  const newcomer = await RtmpPublisher.publish(publishUrl);
  await silent.closed;
  await newcomer.sendTags(second.tags, { speed: 2 });
  await expect.poll(state).toMatchObject({ width: 240, live: true });
  await expect.poll(async () => (await state()).currentTime).toBeGreaterThan(7);
  expect(fatal(await state())).toEqual([]);

  await newcomer.end();
  await expect.poll(async () => breaksOf(await fetchPlaylist(playUrl))).toBe('000000100000');
  expect((await fetchPlaylist(playUrl)).mediaSequence).toBe(0);
});
