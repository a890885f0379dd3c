import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { frameHashes, makeSource, startProgram } from '../support/ffmpeg.js';
import { MESSAGE, readFlv, RtmpPublisher, uint } from '../support/rtmp-publisher.js';
import { playUrl, spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';
import { fetchPlaylist, newChannel, untilEnded } from './channel.js';

const variables = { WEIR_RECONNECT_WINDOW_SECONDS: '1' };

test('malformed RTMP closes its own connection, and a publish beside it loses nothing', async () => {
  const [server, source] = await Promise.all([spawnServer({ variables }), makeSource(3)]);
  const [good, other] = [await newChannel(server), await newChannel(server)];
  const tags = readFlv(await readFile(source));
  const publisher = await RtmpPublisher.publish(good.publishUrl);
  await publisher.sendTags(tags.slice(0, 100));

  for (const port of [server.port, server.rtmpPort]) {
    const garbled = new RtmpPublisher(`rtmp://127.0.0.1:${port}/live/cam`);
    garbled.raw(Buffer.concat([Buffer.of(3), Buffer.alloc(5000, 0xfe)]));
    await garbled.closed;
  }
  const authorised = await RtmpPublisher.publish(other.publishUrl);
  await authorised.sendTags(tags.slice(0, 100));
  authorised.control(MESSAGE.chunkSize, uint(0, 4));
  await authorised.closed;
  expect(authorised.statuses.at(-1)).toMatchObject({
    level: 'error',
    description: '0 is not a valid chunk size.',
  });

  await publisher.sendTags(tags.slice(100));
  await publisher.end();
  await untilEnded(good.playUrl);
  expect(await frameHashes(good.playUrl)).toEqual(await frameHashes(source));
});

test('SIGTERM finishes the open segment and the recording', async () => {
  const [server, source] = await Promise.all([spawnServer({ variables }), makeSource(3)]);
  const channel = await newChannel(server, { FragDuration: 100 });
  const publisher = await RtmpPublisher.publish(channel.publishUrl);
  await publisher.sendTags(readFlv(await readFile(source)));
  // The answer to a ping shows that the server has read all that came before it.
  publisher.control(MESSAGE.userControl, Buffer.of(0, 6, 0, 0, 0, 0));
  await publisher.until(() =>
    publisher.messages.some(({ payload }) => payload.equals(Buffer.of(0, 7, 0, 0, 0, 0))),
  );

  expect(await server.stop('SIGTERM')).toBe(0);
  await publisher.closed;
  expect(publisher.statuses.at(-1).description).toBe('The server is shutting down.');

  const restarted = await spawnServer({ dataDir: server.dataDir, variables });
  const oss = restarted.client({ bucket: channel.oss.options.bucket });
  const { objects } = await oss.list({ prefix: 'cam/' });
  const recording = playUrl(oss, objects.find(({ name }) => /\d+\.m3u8$/.test(name)).name);
  expect(await fetchPlaylist(recording)).toMatchObject({
    endList: true,
    segments: [{ duration: expect.closeTo(3, 0) }],
  });
  expect(await frameHashes(recording)).toEqual(await frameHashes(source));
  await untilEnded(playUrl(oss, 'cam/playlist.m3u8'));
});

test('npm start passes its arguments to the server, and SIGTERM too', async () => {
  const flags = ['--data-dir', scratchDirectory(), '--port', '0', '--rtmp-port', '0'];
  const { child, output, exited } = startProgram('npm', ['start', '--', ...flags]);
  try {
    await expect.poll(() => output.stdout).toContain('PlayURL');
    expect(output.stderr).toContain(`"dataDir":"${flags[1]}"`);
  } finally {
    child.kill('SIGTERM');
    await exited;
  }
  expect(await exited).toMatchObject({ code: 0, stderr: expect.stringContaining('"msg":"stopped"') });
});
