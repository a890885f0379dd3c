import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { findChromium } from '../../lib/system-packages.mjs';
import { httpBlock, startNginx } from '../nginx.mjs';
import { freePort, start, waitFor } from '../processes.mjs';
import { startWeir } from '../weir.mjs';

const MAX_DELAY_SECONDS = 1.5;
const PART_MS = 200;
const FRAME_RATE = 30;
const BITS = 16;
const WARM_UP_SECONDS = 10;
const HLS_JS = createRequire(import.meta.url).resolve('hls.js/dist/hls.min.js');

/** 720p with a key frame every second. A strip along the top shows each frame's number in binary. */
async function makeSource(directory, seconds) {
  const file = join(directory, 'numbered.flv');
  const strip = `color=size=${BITS}x2:rate=${FRAME_RATE},format=gray,geq='255*mod(floor(N/pow(2,X)),2)',scale=1280:40:flags=neighbor`;
  await start('ffmpeg', [
    ...['-nostdin', '-v', 'error', '-filter_complex'],
    `testsrc2=size=1280x720:rate=${FRAME_RATE}[picture];${strip}[strip];[picture][strip]overlay;sine=sample_rate=48000`,
    ...['-t', String(seconds), '-c:v', 'libx264', '-preset', 'ultrafast', '-g', String(FRAME_RATE)],
    ...['-b:v', '2500k', '-pix_fmt', 'yuv420p', '-c:a', 'aac', file],
  ]).result();
  return file;
}

/**
 * Feeds an FLV file to the publisher tag by tag, each at its time, and notes when each frame left. The delay thus
 * includes the publishing ffmpeg's own.
 */
async function publish(source, url) {
  const flv = await readFile(source);
  const leftAt = [];
  const feeder = createServer().listen(0, '127.0.0.1');
  await once(feeder, 'listening');
  const input = ['-analyzeduration', '500000', '-f', 'flv', '-i', `tcp://127.0.0.1:${feeder.address().port}`];
  const publisher = start('ffmpeg', ['-nostdin', '-v', 'error', ...input, '-c', 'copy', '-f', 'flv', url]);
  const [socket] = await once(feeder, 'connection');
  feeder.close();
  socket
    .setNoDelay(true)
    .on('error', () => undefined)
    .write(flv.subarray(0, 13));

  const began = Date.now();
  void (async () => {
    for (let at = 13, end; at < flv.length && !socket.destroyed; at = end) {
      end = at + 15 + flv.readUIntBE(at + 1, 3);
      await sleep(began + flv.readUIntBE(at + 4, 3) - Date.now());
      if (flv[at] === 9 && flv[at + 12] === 1) leftAt.push(Date.now());
      socket.write(flv.subarray(at, end));
    }
    socket.end();
  })();
  return { leftAt, stop: () => (socket.destroy(), publisher.stop()) };
}

/** Runs in the page: plays with hls.js, and reads the number off each frame as it is shown. */
async function watch({ url, seconds, warmUp, bits }) {
  const video = document.body.appendChild(document.createElement('video'));
  video.muted = video.autoplay = true;
  // Without this, hls.js keeps for good whatever delay a slow start gave it.
  const hls = new window.Hls({ maxLiveSyncPlaybackRate: 1.5 });
  hls.loadSource(url);
  hls.attachMedia(video);
  const pause = (time) => new Promise((resolve) => setTimeout(resolve, time * 1000));
  await Promise.race([new Promise((resolve) => (video.onplaying = resolve)), pause(20)]);
  await pause(warmUp);

  const canvas = new OffscreenCanvas(bits, 1).getContext('2d', { willReadFrequently: true });
  const result = { shown: [], stalls: 0 };
  video.onwaiting = () => result.stalls++;
  const note = (_, { expectedDisplayTime }) => {
    canvas.drawImage(video, 0, 10, video.videoWidth, 20, 0, 0, bits, 1);
    const pixels = canvas.getImageData(0, 0, bits, 1).data;
    let frame = 0;
    for (let bit = 0; bit < bits; bit++) if (pixels[bit * 4] > 127) frame += 2 ** bit;
    result.shown.push({ frame, at: performance.timeOrigin + expectedDisplayTime });
    setTimeout(() => video.requestVideoFrameCallback(note), 200);
  };
  video.requestVideoFrameCallback(note);
  await pause(seconds);
  return result;
}

async function measure(source, { publishUrl, playUrl, pageUrl }, seconds) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: ['--no-proxy-server'] });
  try {
    const page = await browser.newPage();
    await page.goto(pageUrl);
    await page.addScriptTag({ content: await readFile(HLS_JS, 'utf8') });
    const { leftAt, stop } = await publish(source, publishUrl);
    await waitFor(
      'four segments',
      async () => (await (await fetch(playUrl)).text()).split('#EXTINF').length > 4,
    );
    const { shown, stalls } = await page.evaluate(watch, {
      url: playUrl,
      seconds,
      warmUp: WARM_UP_SECONDS,
      bits: BITS,
    });
    await stop();
    const delays = shown.map(({ frame, at }) => (at - leftAt[frame]) / 1000).sort((a, b) => a - b);
    if (delays.length === 0 || delays.some(Number.isNaN)) {
      throw new Error('The player showed no readable frames.');
    }
    return { median: delays[delays.length >> 1], worst: delays.at(-1), stalls };
  } finally {
    await browser.close();
  }
}

async function weirUrls(directory) {
  const { client } = await startWeir(directory);
  await client.putChannel('cam', {
    Target: { Type: 'HLS', FragDuration: 1, FragCount: 6, PartDuration: PART_MS },
  });
  const playUrl = client.signatureUrl('cam/playlist.m3u8', { process: 'hls/sign' });
  return { publishUrl: client.getRtmpUrl('cam'), playUrl, pageUrl: new URL('/-/health', playUrl).href };
}

async function nginxUrls(directory) {
  const httpPort = await freePort();
  const { port } = await startNginx(
    directory,
    (rtmpPort, root) => `rtmp { access_log off; server {
      listen 127.0.0.1:${rtmpPort};
      application live { live on; hls on; hls_path ${root}/hls; hls_fragment 1s; hls_playlist_length 6s; }
    } }
    ${httpBlock(
      httpPort,
      `location = / { default_type text/html; return 200 '<!doctype html>'; }
      location /hls { root ${root}; add_header Cache-Control no-cache; }`,
    )}`,
  );
  const pageUrl = `http://127.0.0.1:${httpPort}/`;
  return { publishUrl: `rtmp://127.0.0.1:${port}/live/cam`, playUrl: `${pageUrl}hls/cam.m3u8`, pageUrl };
}

export async function run({ directory, seconds }) {
  const source = await makeSource(directory, seconds + 40);
  const weir = await measure(source, await weirUrls(directory), seconds);
  const nginx = await measure(source, await nginxUrls(directory), seconds);
  return { ...weir, nginxMedian: nginx.median, nginxWorst: nginx.worst, nginxStalls: nginx.stalls };
}

export function report({ median, worst, stalls, nginxMedian, nginxWorst, nginxStalls }, { seconds }) {
  const text = (middle, most, count) =>
    `${middle.toFixed(2)} s (worst ${most.toFixed(2)} s), ${count} stalls`;
  return [
    {
      measure: `Publisher to screen, over ${seconds} s`,
      weir: text(median, worst, stalls),
      beside: `nginx-rtmp ${text(nginxMedian, nginxWorst, nginxStalls)}`,
      target: `at most ${MAX_DELAY_SECONDS} s, no stall`,
      met: worst <= MAX_DELAY_SECONDS && stalls === 0,
    },
  ];
}
