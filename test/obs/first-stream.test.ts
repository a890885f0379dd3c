import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fetchPlaylist, segmentCount, untilEnded } from '../e2e/channel.js';
import { ffmpeg, frameHashes } from '../support/ffmpeg.js';
import { spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';
import { COLOUR, startObs } from './obs-studio.js';

const FRAME_RATE = 30;
const DEFAULT_KEY_FRAME_INTERVAL = 250;

async function firstPictureColour(url) {
  const file = join(scratchDirectory(), 'pixel.rgb');
  await ffmpeg('-i', url, '-frames:v', '1', '-vf', 'format=rgb24,scale=1:1', '-f', 'rawvideo', file);
  const [red, green, blue] = await readFile(file);
  return { red, green, blue };
}

test(
  'OBS streams with what a first start prints, and the printed PlayURL plays it',
  { timeout: 180_000 },
  async () => {
    const server = await spawnServer({
      generateKeys: true,
      variables: { WEIR_RECONNECT_WINDOW_SECONDS: '1' },
    });
    const printed = (label) => new RegExp(`${label}: +(\\S+)`).exec(server.output.stdout)[1];
    const url = printed('PlayURL');
    const obs = await startObs(printed('Server'), printed('Stream Key'));

    await expect.poll(() => obs.output.stdout, { timeout: 60_000 }).toContain('Streaming Start');
    await expect.poll(() => segmentCount(url), { timeout: 60_000, interval: 250 }).toBeGreaterThanOrEqual(2);
    const live = await fetchPlaylist(url);
    expect(live.endList).toBeUndefined();
    expect(live.segments[0].duration).toBeCloseTo(DEFAULT_KEY_FRAME_INTERVAL / FRAME_RATE, 1);
    expect(live.targetDuration).toBeGreaterThanOrEqual(8);
    const seen = await firstPictureColour(url);
    for (const [name, value] of Object.entries(COLOUR)) {
      expect(Math.abs(seen[name] - value), name).toBeLessThan(8);
    }

    obs.child.kill('SIGINT');
    await obs.exited;
    await untilEnded(url);
    const { segments } = await fetchPlaylist(url);
    const seconds = segments.reduce((total, { duration }) => total + duration, 0);
    const { video, audio } = await frameHashes(url);
    expect(video.length).toBeGreaterThan(2 * DEFAULT_KEY_FRAME_INTERVAL);
    expect(video.length / FRAME_RATE).toBeCloseTo(seconds, 0);
    expect((audio.length * 1024) / 48_000).toBeCloseTo(seconds, 0);
    expect(segments.filter(({ discontinuity }) => discontinuity)).toEqual([]);
    expect((await fetch(url.split('?')[0])).status, 'the bucket is private').toBe(403);
  },
);
