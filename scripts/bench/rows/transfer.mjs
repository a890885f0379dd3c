import { createHash, randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { peakMegabytes } from '../processes.mjs';
import { startWeir } from '../weir.mjs';

const MAX_MEGABYTES = 200;
const KEY = 'large.bin';
const TIMEOUT_MS = 30 * 60_000;

/** Blocks of 1 MB, each with its own number in it so that a misplaced one changes the hash. */
function* body(megabytes) {
  const noise = randomBytes(1e6);
  for (let index = 0; index < megabytes; index++) {
    const block = Buffer.from(noise);
    block.writeUInt32BE(index);
    yield block;
  }
}

async function* hashed(blocks, hash) {
  for await (const block of blocks) {
    hash.update(block);
    yield block;
  }
}

async function secondsFor(work) {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

export async function run({ directory, megabytes }) {
  const { client, pid } = await startWeir(directory);
  const [sent, received] = [createHash('sha256'), createHash('sha256')];
  const options = { contentLength: megabytes * 1e6, timeout: TIMEOUT_MS };
  const upload = await secondsFor(() =>
    client.putStream(KEY, Readable.from(hashed(body(megabytes), sent)), options),
  );
  const download = await secondsFor(async () => {
    const { stream } = await client.getStream(KEY, { timeout: TIMEOUT_MS });
    for await (const block of stream) received.update(block);
  });
  if (sent.digest('hex') !== received.digest('hex')) throw new Error('The download differs from the upload.');
  return { peak: peakMegabytes(pid), uploadRate: megabytes / upload, downloadRate: megabytes / download };
}

export function report({ peak, uploadRate, downloadRate }, { megabytes }) {
  const work = `${megabytes / 1000} GB up and down`;
  return [
    {
      measure: `${work}: peak RSS`,
      weir: `${peak.toFixed(0)} MB`,
      target: `under ${MAX_MEGABYTES} MB`,
      met: peak < MAX_MEGABYTES,
    },
    {
      measure: `${work}: rate`,
      weir: `${uploadRate.toFixed(0)} MB/s up, ${downloadRate.toFixed(0)} MB/s down`,
    },
  ];
}
