import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startNginx } from '../nginx.mjs';
import { cpuSeconds, peakMegabytes, waitFor } from '../processes.mjs';
import { countFrames, makeSource, pushAll } from '../streams.mjs';
import { startWeir } from '../weir.mjs';

const MAX_CPU_RATIO = 1.5;
const MAX_MEGABYTES = 300;
/** Time for a server to finish its last segments, which counts towards its CPU. */
const SETTLE_MS = 1000;

// Both servers cut 5 s segments, list three, and keep them all.

async function weirRecorder(directory, names) {
  const weir = await startWeir(directory);
  const { client } = weir;
  for (const name of names) {
    await client.putChannel(name, { Target: { Type: 'HLS', FragDuration: 5, FragCount: 3 } });
  }
  async function recordingOf(name) {
    const { objects } = await client.list({ prefix: `${name}/`, 'max-keys': 1000 });
    const recording = objects.find((object) => /\/\d+\.m3u8$/.test(object.name));
    const url = client.signatureUrl(recording.name, { process: 'hls/sign' });
    await waitFor(`the end of ${name}`, async () =>
      (await (await fetch(url)).text()).includes('#EXT-X-ENDLIST'),
    );
    return url;
  }
  return { ...weir, publishUrl: (name) => client.getRtmpUrl(name), recordingOf };
}

async function nginxRecorder(directory) {
  const configure = (port, root) => `rtmp { access_log off; server {
    listen 127.0.0.1:${port};
    chunk_size 65535;
    application live {
      live on; hls on; hls_path ${root}/hls; hls_nested on;
      hls_fragment 5s; hls_playlist_length 15s; hls_cleanup off;
    }
  } }`;
  const nginx = await startNginx(directory, configure);
  async function recordingOf(name) {
    const folder = join(nginx.root, 'hls', name);
    const segments = (await readdir(folder)).filter((file) => file.endsWith('.ts'));
    segments.sort((a, b) => parseInt(a) - parseInt(b));
    return `concat:${segments.map((file) => join(folder, file)).join('|')}`;
  }
  return { ...nginx, publishUrl: (name) => `rtmp://127.0.0.1:${nginx.port}/live/${name}`, recordingOf };
}

async function measure(recorder, source, names, seconds) {
  const before = cpuSeconds(recorder.pid);
  await pushAll(source, names.map(recorder.publishUrl));
  await sleep(SETTLE_MS);
  const cpu = ((cpuSeconds(recorder.pid) - before) / seconds) * 100;
  const megabytes = peakMegabytes(recorder.pid);

  const sent = await countFrames(source);
  let wrongFrames = 0;
  for (const name of names) {
    const kept = await countFrames(await recorder.recordingOf(name));
    wrongFrames += Math.abs(sent.video - kept.video) + Math.abs(sent.audio - kept.audio);
  }
  await recorder.stop();
  return { cpu, megabytes, wrongFrames };
}

export async function run({ directory, streams, seconds }) {
  const source = await makeSource(directory, seconds);
  const names = Array.from({ length: streams }, (_, index) => `cam${index}`);
  const nginx = await measure(await nginxRecorder(directory), source, names, seconds);
  // Otherwise Weir's flushes would pay for writing out what nginx left in the page cache.
  await rm(join(directory, 'nginx'), { recursive: true });
  const weir = await measure(await weirRecorder(directory, names), source, names, seconds);
  return {
    ...weir,
    nginxCpu: nginx.cpu,
    nginxMegabytes: nginx.megabytes,
    nginxWrongFrames: nginx.wrongFrames,
    cpuRatio: weir.cpu / nginx.cpu,
  };
}

export function report(figures, { streams }) {
  const work = `${streams} streams of 3 Mbit/s`;
  return [
    {
      measure: `${work}: CPU, share of one core`,
      weir: `${figures.cpu.toFixed(1)}% (${figures.cpuRatio.toFixed(2)} times)`,
      beside: `nginx-rtmp ${figures.nginxCpu.toFixed(1)}%`,
      target: `at most ${MAX_CPU_RATIO} times`,
      met: figures.cpuRatio <= MAX_CPU_RATIO,
    },
    {
      measure: `${work}: peak RSS`,
      weir: `${figures.megabytes.toFixed(0)} MB`,
      beside: `nginx-rtmp ${figures.nginxMegabytes.toFixed(0)} MB`,
      target: `under ${MAX_MEGABYTES} MB`,
      met: figures.megabytes < MAX_MEGABYTES,
    },
    {
      measure: `${work}: frames missing or extra`,
      weir: figures.wrongFrames,
      beside: `nginx-rtmp ${figures.nginxWrongFrames}`,
      target: 'none',
      met: figures.wrongFrames === 0,
    },
  ];
}
