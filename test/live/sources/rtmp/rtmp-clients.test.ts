import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { expect, test } from 'vitest';
import { WeirError } from '../../../../src/base/errors.js';
import { makeSource, startFfmpeg, startProgram, startPush } from '../../../support/ffmpeg.js';
import { startRtmp, summarise } from '../../../support/rtmp-harness.js';
import { readFlv } from '../../../support/rtmp-publisher.js';
import { scratchDirectory } from '../../../support/store.js';

/** Coded frames alone: clients rewrite metadata, sequence headers and composition offsets. */
const framesOf = (tags) => tags.filter(({ type, payload }) => type !== 'data' && payload[1] === 1);
const payloadsOf = (tags, type) =>
  framesOf(tags)
    .filter((tag) => tag.type === type)
    .map(({ payload }) => payload.toString('base64', 5));

async function expectWholePublish(publishes, source) {
  await expect.poll(() => publishes[0]?.endings).toHaveLength(1);
  const sent = readFlv(await readFile(source));
  expect(payloadsOf(publishes[0].tags, 'video')).toEqual(payloadsOf(sent, 'video'));
  expect(payloadsOf(publishes[0].tags, 'audio')).toEqual(payloadsOf(sent, 'audio'));
}

test('ffmpeg delivers every frame with its time', async () => {
  const [source, { url, publishes }] = await Promise.all([makeSource(2), startRtmp()]);
  expect(await startPush(source, `${url}?a=b`).exited).toMatchObject({ code: 0, stderr: '' });
  await expect.poll(() => publishes[0].endings).toEqual(['The publisher ended the stream.']);
  expect(publishes[0].request).toMatchObject({ app: 'live', streamName: 'cam?a=b' });
  expect(summarise(framesOf(publishes[0].tags))).toEqual(
    summarise(framesOf(readFlv(await readFile(source)))),
  );
});

test('ffmpeg starts past 2^24 ms', async () => {
  const [source, { url, publishes }] = await Promise.all([makeSource(2), startRtmp()]);
  await startFfmpeg('-i', source, '-c', 'copy', '-output_ts_offset', '20000', '-f', 'flv', url).exited;
  await expectWholePublish(publishes, source);
  const seconds = framesOf(publishes[0].tags).map(
    ({ timestamp }) => Math.floor(timestamp / 10_000 + 0.5) * 10,
  );
  expect(new Set(seconds)).toEqual(new Set([20_000]));
});

test('ffmpeg shows why it was refused, to publish or to play', async () => {
  const decide = () => Promise.reject(new WeirError('AccessDenied', 'The URL has expired.'));
  const [source, { url }] = await Promise.all([makeSource(1), startRtmp({ decide })]);
  expect((await startPush(source, url).exited).stderr).toContain('AccessDenied: The URL has expired.');
  expect((await startFfmpeg('-i', url, '-f', 'null', '-').exited).stderr).toContain('for publishing only');
});

test('ffmpeg publishes over TLS', async () => {
  const pem = join(scratchDirectory(), 'both.pem');
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  await startProgram('openssl', [...request.split(' '), '-keyout', pem, '-out', `${pem}.crt`]).exited;
  const identity = { key: await readFile(pem), cert: await readFile(`${pem}.crt`) };
  const { url, publishes } = await startRtmp({ listen: (accept) => createTlsServer(identity, accept) });
  const source = await makeSource(1);
  await startPush(source, url.replace('rtmp:', 'rtmps:'), { speed: 2 }).exited;
  await expectWholePublish(publishes, source);
  expect(publishes[0].request.secure).toBe(true);
});

test.for(['rtmp2sink', 'rtmpsink'])("GStreamer's %s delivers every frame", async (sink) => {
  const [source, { url, publishes }] = await Promise.all([makeSource(1), startRtmp()]);
  const pipeline = `filesrc location=${source} ! flvdemux name=in flvmux name=out streamable=true ! ${sink} location=${url}
    in.video ! queue ! out.video in.audio ! queue ! out.audio`;
  expect(await startProgram('gst-launch-1.0', pipeline.split(/\s+/)).exited).toMatchObject({
    code: 0,
    stderr: '',
  });
  await expectWholePublish(publishes, source);
});
