import { createHash, randomBytes } from 'node:crypto';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { check, secondsFor, times, whole } from '../figures.mjs';
import { peakMegabytes, start, waitFor } from '../processes.mjs';
import { countWrongFrames, makeSource, pushAll } from '../streams.mjs';
import { putChannels, recordingUrl, startWeir } from '../weir.mjs';

const MIN_RATIO = 0.7;
const MAX_MEGABYTES = 200;
/** A crash may cost a stream one second, so one that is stored less often than that has stalled. */
const MAX_PAUSE_MS = 1000;
const STREAMS = 10;
const STREAM_SECONDS = 20;
const BLOCKS = 1024;
const BLOCK_BYTES = 1024 * 1024;
const MEGABYTES = (BLOCKS * BLOCK_BYTES) / 1e6;

/** Each block has its own number in it, so that a misplaced one changes the hash. */
function* blocksOf(noise) {
  for (let index = 0; index < BLOCKS; index++) {
    noise.writeUInt32BE(index);
    yield noise;
  }
}

/** Writes the file to upload, and times MD5 on the same bytes in memory. */
async function makeBody(directory) {
  const [path, noise, md5] = [join(directory, 'large.bin'), randomBytes(BLOCK_BYTES), createHash('md5')];
  const md5Seconds = await secondsFor(() => {
    for (const block of blocksOf(noise)) md5.update(block);
  });
  const file = await open(path, 'w');
  for (const block of blocksOf(noise)) await file.write(block);
  await file.sync();
  await file.close();
  return { path, md5: md5.digest('hex'), md5Rate: MEGABYTES / md5Seconds };
}

const curl = (...args) =>
  start('curl', ['--silent', '--show-error', '--fail', '--noproxy', '*', ...args]).result();

async function uploadRate({ client }, key, body) {
  const seconds = await secondsFor(() => curl('-T', body.path, client.signatureUrl(key, { method: 'PUT' })));
  const { res } = await client.head(key);
  check(res.headers.etag.toLowerCase() === `"${body.md5}"`, 'The ETag is not the MD5 of the upload.');
  return MEGABYTES / seconds;
}

async function downloadRate({ client }, key, body) {
  const md5 = createHash('md5');
  for await (const block of (await fetch(client.signatureUrl(key))).body) md5.update(block);
  check(md5.digest('hex') === body.md5, 'The download differs from the upload.');
  return MEGABYTES / (await secondsFor(() => curl('-o', '/dev/null', client.signatureUrl(key))));
}

async function storedBytes({ client }, channel) {
  const { objects } = await client.list({ prefix: `${channel}/` });
  return objects.reduce((sum, { name, size }) => sum + (name.endsWith('.ts') ? size : 0), 0);
}

/** The longest time, while the work runs, for which a reader sees the channel's recording stand still. */
async function longestPauseMs(weir, channel, work) {
  let [size, grewAt, longest, working] = [0, performance.now(), 0, true];
  const done = work.finally(() => (working = false));
  while (working) {
    const now = await storedBytes(weir, channel);
    longest = Math.max(longest, performance.now() - grewAt);
    if (now > size) [size, grewAt] = [now, performance.now()];
    await sleep(50);
  }
  await done;
  return longest;
}

async function uploadBesideStreams(weir, body, source) {
  const channels = await putChannels(weir, STREAMS);
  const pushing = pushAll(
    source,
    channels.map((name) => weir.client.getRtmpUrl(name)),
  );
  await waitFor('the last stream', () => storedBytes(weir, channels.at(-1)));
  const upload = uploadRate(weir, 'beside.bin', body);
  const pauseMs = await longestPauseMs(weir, channels[0], upload);
  await pushing;
  const peak = peakMegabytes(weir.pid);
  const wrongFrames = await countWrongFrames(source, channels, (name) => recordingUrl(weir, name));
  check(wrongFrames === 0, `The recordings beside the upload are ${wrongFrames} frames off.`);
  return { besideRate: await upload, pauseMs, peak };
}

export async function run({ directory }) {
  const source = await makeSource(directory, STREAM_SECONDS);
  const weir = await startWeir(directory);
  const body = await makeBody(directory);
  const { md5Rate } = body;
  const rate = await uploadRate(weir, 'alone.bin', body);
  const getRate = await downloadRate(weir, 'alone.bin', body);
  return {
    rate,
    md5Rate,
    ratio: rate / md5Rate,
    getRate,
    ...(await uploadBesideStreams(weir, body, source)),
  };
}

export const report = ({ rate, md5Rate, ratio, getRate, besideRate, pauseMs, peak }) => [
  {
    measure: 'PUT of 1 GiB',
    weir: `${whole(rate)} MB/s (${times(ratio)})`,
    beside: `MD5 alone ${whole(md5Rate)} MB/s`,
    target: `at least ${MIN_RATIO} times`,
    met: ratio >= MIN_RATIO,
  },
  { measure: 'GET of 1 GiB', weir: `${whole(getRate)} MB/s` },
  {
    measure: `PUT of 1 GiB beside ${STREAMS} streams`,
    weir: `${whole(besideRate)} MB/s; a recording stands for ${whole(pauseMs)} ms`,
    target: 'at most 1 s',
    met: pauseMs <= MAX_PAUSE_MS,
  },
  {
    measure: 'Peak RSS over those three',
    weir: `${whole(peak)} MB`,
    target: `under ${MAX_MEGABYTES} MB`,
    met: peak < MAX_MEGABYTES,
  },
];
