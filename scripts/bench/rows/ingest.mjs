import { execFileSync } from 'node:child_process';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { times, whole } from '../figures.mjs';
import { startNginx } from '../nginx.mjs';
import { cpuSeconds, peakMegabytes } from '../processes.mjs';
import { countWrongFrames, makeSource, pushAll } from '../streams.mjs';
import { putChannels, recordingUrl, startWeir, watchEventLoop } from '../weir.mjs';

const MAX_CPU_RATIO = 1;
const MAX_MEGABYTES = 250;
/** The crowd has this many times the streams. */
const CROWD = 3;
const MAX_CROWD_RATIO = 1.15;
const MAX_LOOP_DELAY_MS = 50;
/** Time for a server to finish its last segments, which counts towards its CPU. */
const SETTLE_MS = 1000;

async function weirRecorder(directory, streams) {
  const weir = await startWeir(directory);
  return {
    ...weir,
    channels: await putChannels(weir, streams),
    publishUrl: (name) => weir.client.getRtmpUrl(name),
    recordingOf: (name) => recordingUrl(weir, name),
  };
}

/** Like Weir, it cuts 5 s segments, lists three, and keeps them all. */
async function nginxRecorder(directory, streams) {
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
  return {
    ...nginx,
    dataDirectory: nginx.root,
    channels: Array.from({ length: streams }, (_, index) => `cam${index}`),
    publishUrl: (name) => `rtmp://127.0.0.1:${nginx.port}/live/${name}`,
    recordingOf,
  };
}

async function measure(recorder, source, seconds, loopDelay) {
  const { pid, channels } = recorder;
  const before = cpuSeconds(pid);
  await pushAll(source, channels.map(recorder.publishUrl));
  await sleep(SETTLE_MS);
  const cpu = ((cpuSeconds(pid) - before) / seconds) * 100;
  const megabytes = peakMegabytes(pid);
  const loopMs = await loopDelay?.();
  const wrongFrames = await countWrongFrames(source, channels, recorder.recordingOf);
  await recorder.stop();
  // Otherwise the next server's flushes would pay for writing out what this one left in the page cache.
  await rm(recorder.dataDirectory, { recursive: true });
  execFileSync('sync');
  return { cpu, megabytes, wrongFrames, loopMs };
}

export async function run({ directory, streams, seconds }) {
  const source = await makeSource(directory, seconds);
  const nginx = await measure(await nginxRecorder(directory, streams), source, seconds);
  const weir = await measure(await weirRecorder(directory, streams), source, seconds);
  const crowded = await weirRecorder(directory, CROWD * streams);
  const crowd = await measure(crowded, source, seconds, await watchEventLoop(crowded));
  return {
    cpu: weir.cpu,
    cpuRatio: weir.cpu / nginx.cpu,
    megabytes: weir.megabytes,
    wrongFrames: weir.wrongFrames,
    nginxCpu: nginx.cpu,
    nginxMegabytes: nginx.megabytes,
    nginxWrongFrames: nginx.wrongFrames,
    crowdCpu: crowd.cpu,
    crowdRatio: crowd.cpu / CROWD / weir.cpu,
    crowdMegabytes: crowd.megabytes,
    crowdWrongFrames: crowd.wrongFrames,
    crowdLoopMs: crowd.loopMs,
  };
}

export function report(figures, { streams }, rounds) {
  const [work, crowd] = [`${streams} streams of 3 Mbit/s`, `${CROWD * streams} streams`];
  // A median would hide the round that lost frames.
  const most = (name) => Math.max(...rounds.map((round) => round[name]));
  return [
    {
      measure: `${work}: CPU, share of one core`,
      weir: `${figures.cpu.toFixed(1)}% (${times(figures.cpuRatio)})`,
      beside: `nginx-rtmp ${figures.nginxCpu.toFixed(1)}%`,
      target: `at most ${MAX_CPU_RATIO} times`,
      met: figures.cpuRatio <= MAX_CPU_RATIO,
    },
    {
      measure: `${work}: peak RSS`,
      weir: `${whole(figures.megabytes)} MB`,
      beside: `nginx-rtmp ${whole(figures.nginxMegabytes)} MB`,
      target: `under ${MAX_MEGABYTES} MB`,
      met: figures.megabytes < MAX_MEGABYTES,
    },
    {
      measure: `${work}: frames missing or extra`,
      weir: most('wrongFrames'),
      beside: `nginx-rtmp ${most('nginxWrongFrames')}`,
      target: 'none',
      met: most('wrongFrames') === 0,
    },
    {
      measure: `${crowd}: CPU a stream`,
      weir: `${(figures.crowdCpu / CROWD / streams).toFixed(3)}% (${times(figures.crowdRatio)})`,
      beside: `at ${streams}: ${(figures.cpu / streams).toFixed(3)}%`,
      target: `at most ${MAX_CROWD_RATIO} times`,
      met: figures.crowdRatio <= MAX_CROWD_RATIO,
    },
    { measure: `${crowd}: peak RSS`, weir: `${whole(figures.crowdMegabytes)} MB` },
    {
      measure: `${crowd}: frames missing or extra`,
      weir: most('crowdWrongFrames'),
      target: 'none',
      met: most('crowdWrongFrames') === 0,
    },
    {
      measure: `${crowd}: event-loop delay, p99`,
      weir: `${whole(figures.crowdLoopMs)} ms`,
      target: `under ${MAX_LOOP_DELAY_MS} ms`,
      met: figures.crowdLoopMs < MAX_LOOP_DELAY_MS,
    },
  ];
}
