import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { check, times, whole } from '../figures.mjs';
import { httpBlock, startNginx } from '../nginx.mjs';
import { freePort, start, untilListening, waitFor } from '../processes.mjs';
import { makeSource, pushUntilStopped } from '../streams.mjs';
import { putChannels, startWeir } from '../weir.mjs';
import { wrk } from '../wrk.mjs';

const WARM_UP_SECONDS = 2;
const LOAD_SECONDS = 8;
const SAMPLES_A_SECOND = 2;

const CASES = {
  segment: { title: 'a hot 800 KB segment', target: 1 },
  small: { title: 'a 4 KiB object', target: 0.35 },
  playlist: { title: 'a live playlist through `hls/sign`', target: 0.35 },
};

const bytesAt = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());

/** wrk sees only statuses and sizes, so another client checks whole replies during the load. */
async function requestsPerSecond(directory, url, { size, isRight }) {
  async function sample() {
    for (let count = 1; count < LOAD_SECONDS * SAMPLES_A_SECOND; count++) {
      const [body] = await Promise.all([bytesAt(url), sleep(1000 / SAMPLES_A_SECOND)]);
      check(await isRight(body), `A reply from ${url} is wrong.`);
    }
  }
  await wrk(directory, url, WARM_UP_SECONDS);
  const [{ rate, bytes, requests }] = await Promise.all([wrk(directory, url, LOAD_SECONDS), sample()]);
  check(bytes / requests > size, `The replies from ${url} are too short.`);
  return rate;
}

const exactly = (bytes) => ({ size: bytes.length, isRight: (body) => body.equals(bytes) });

/** Whether the playlist lists three segments, and its signature opens the last. */
async function plays(playUrl, playlist) {
  const uris = String(playlist).match(/^\d+\.ts\?.+$/gm) ?? [];
  if (uris.length !== 3) return false;
  const reply = await fetch(new URL(uris[2], playUrl), { headers: { range: 'bytes=0-0' } });
  return (await reply.text()) === 'G';
}

/** The least that any server on Node.js can do: it sends one file's bytes from memory, whatever is asked. */
async function bareNodeRate(directory, file, bytes) {
  const port = await freePort();
  const code = `const bytes = fs.readFileSync(process.argv[1]);
    http.createServer((_, response) => response.end(bytes)).listen(${port}, '127.0.0.1');`;
  await untilListening(start(process.execPath, ['--eval', code, file]), port);
  return requestsPerSecond(directory, `http://localhost:${port}/`, exactly(bytes));
}

export async function run({ directory }) {
  const source = await makeSource(directory, 10);
  const nginx = await startNginx(directory, (port, root) => httpBlock(port, `root ${root};`));
  const weir = await startWeir(directory);
  const { client } = weir;
  const figures = {};

  async function compare(name, url, bytes, expected = exactly(bytes)) {
    await writeFile(join(nginx.root, name), bytes);
    const peer = await requestsPerSecond(directory, `http://localhost:${nginx.port}/${name}`, exactly(bytes));
    const rate = await requestsPerSecond(directory, url, expected);
    Object.assign(figures, { [name]: rate, [`${name}Nginx`]: peer, [`${name}Ratio`]: rate / peer });
  }

  const [segment, small] = [randomBytes(800_000), randomBytes(4096)];
  await client.append('1.ts', segment);
  await client.put('small.bin', small);
  await compare('segment', client.signatureUrl('1.ts'), segment);
  figures.bareNode = await bareNodeRate(directory, join(nginx.root, 'segment'), segment);
  await compare('small', client.signatureUrl('small.bin'), small);

  const [channel] = await putChannels(weir, 1);
  pushUntilStopped(source, [client.getRtmpUrl(channel)]);
  const playUrl = client.signatureUrl(`${channel}/playlist.m3u8`, { process: 'hls/sign' });
  await waitFor('three segments', async () => plays(playUrl, await bytesAt(playUrl)));
  const playlist = await bytesAt(playUrl);
  await compare('playlist', playUrl, playlist, {
    size: playlist.length,
    isRight: (body) => plays(playUrl, body),
  });
  return figures;
}

export const report = (figures) =>
  Object.entries(CASES).map(([name, { title, target }]) => ({
    measure: `Signed GET of ${title}`,
    weir: `${whole(figures[name])} a second (${times(figures[`${name}Ratio`])})`,
    beside: `nginx ${whole(figures[`${name}Nginx`])}${name === 'segment' ? `; bare Node.js ${whole(figures.bareNode)}` : ''}`,
    target: `at least ${target} times`,
    met: figures[`${name}Ratio`] >= target,
  }));
