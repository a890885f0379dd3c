import fc from 'fast-check';
import { expect, test } from 'vitest';
import { maxSegmentMs } from '../../../src/media/hls/targets.js';
import { headers, picture, sound, steady, times } from '../../support/bare-frames.js';
import { seededRandom } from '../../support/long-run.js';
import { breaksOf, readTs, stepsOf, sum } from '../../support/media-checks.js';
import { bytes, retime } from '../../support/media-sources.js';
import { assemble, remux } from '../remux.js';

test.each([
  ['AAC-LC at 44.1 kHz', [0x12, 0x10], 44100, 44100],
  ['HE-AAC', [0x2b, 0x92, 0x08, 0x00], 22050, 44100],
  ['HE-AAC v2', [0xeb, 0x09, 0x88, 0x00], 24000, 48000],
  ['HE-AAC announced after the core', [0x13, 0x90, 0x56, 0xe5, 0xa0], 22050, 44100],
])('%s follows the sample count for an hour', (_, config, coreRate, sampleRate) => {
  const count = Math.floor((3600 * coreRate) / 1024);
  const frames = times(count, (index) => sound(Math.floor((index * 1024_000) / coreRate)));
  const header = { type: 'audio', timestamp: 0, payload: bytes([0xaf, 0], config) };
  const { segments, durations, stats } = remux([header, ...frames]);

  const [first] = readTs(segments[0].data).audio;
  const { audio } = readTs(segments.at(-1).data);
  const frameTicks = (1024 * 90_000) / coreRate;
  expect(audio.at(-1).pts - first.pts).toBe(Math.round((count - 1) * frameTicks));
  for (const step of stepsOf(audio.map((frame) => frame.pts))) expect(step).toBeCloseTo(frameTicks, -0.31);
  expect(Math.abs(sum(durations) - (count * frameTicks) / 90)).toBeLessThan(1);
  expect(stats.audio.sampleRate).toBe(sampleRate);
  // ADTS names the AAC-LC core and its rate.
  expect(first.data[2] >> 2).toBe(0x10 | { 44100: 4, 24000: 6, 22050: 7 }[coreRate]);
});

test.each([0.995, 1.005])('sound whose clock runs at %s of the timestamps stays in sync', async (speed) => {
  const frames = times(10_000, (index) => sound(Math.round((index * 1024) / 48 / speed)));
  const { audio } = readTs(remux([...(await headers()), ...frames]).data);
  expect(audio).toHaveLength(10_000);
  expect(Math.abs((audio.at(-1).pts - audio[0].pts) / 90 - frames.at(-1).timestamp)).toBeLessThan(45);
  expect(Math.min(...stepsOf(audio.map((frame) => frame.pts)))).toBeGreaterThanOrEqual(1800);
});

test.each([24, 31, 32])('timestamps that wrap at 2^%i ms change nothing', async (bits) => {
  const tags = [...(await headers()), ...steady(6)];
  const wrapped = retime(tags, (time) => (time + 2 ** bits - 3010) % 2 ** bits);
  expect(remux(wrapped).data.equals(remux(tags).data)).toBe(true);
});

test('a recording longer than 2^33 ticks wraps its timestamps and nothing else', async () => {
  const frames = times(27 * 720, (index) => picture(index * 5000, true));
  const result = remux([...(await headers()), ...frames]);
  const { video } = readTs(result.data);
  for (const field of ['dts', 'pts', 'pcr']) {
    const steps = stepsOf(video.map((frame) => frame[field]));
    expect(steps.filter((step) => step !== 450_000)).toEqual([450_000 - 2 ** 33]);
  }
  expect(new Set(result.durations)).toEqual(new Set([5000]));
  expect(breaksOf(result)).not.toContain('1');
});

test.each([3_600_000, -3_600_000, -5000])('a jump of %i ms is one break, with sync kept', async (jump) => {
  const tags = [...(await headers()), ...steady(8)];
  const result = remux(retime(tags, (time) => 7_200_000 + time + (time >= 2500 ? jump : 0)));
  expect(breaksOf(result)).toBe('00100');
  expect(sum(result.durations)).toBeCloseTo(8000, -1.7);
  const syncAtEnd = ({ video, audio }) => (video.at(-1).pts - audio.at(-1).pts) / 90;
  expect(syncAtEnd(readTs(result.data))).toBeCloseTo(syncAtEnd(readTs(remux(tags).data)), 0);
});

test('tracks that count from different origins start together', async () => {
  const tags = retime(steady(6), (time, { type }) => time + (type === 'audio' ? 5_000_000 : 0));
  const result = remux([...(await headers()), ...tags]);
  const { video, audio } = readTs(result.data);
  expect(audio[0].pts).toBe(video[0].pts);
  expect(breaksOf(result)).toBe('000');
});

test('sound that pauses for half a minute resumes in its place', async () => {
  const tags = steady(40).filter(({ type, timestamp }) => type === 'video' || timestamp % 32_000 < 2000);
  const result = remux([...(await headers()), ...tags]);
  const { video, audio } = readTs(result.data);
  expect(audio.find((frame) => frame.pts > video[100].pts).pts - video[0].pts).toBe(32_000 * 90);
  expect(breaksOf(result)).not.toContain('1');
});

test('video stamped in bursts keeps its length', async () => {
  const frames = times(500, (index) => picture(Math.floor(index / 5) * 200, index % 25 === 0));
  const result = remux([...(await headers()), ...frames]);
  expect(sum(result.durations)).toBeCloseTo(20_000, -2.8);
  expect(breaksOf(result)).not.toContain('1');
});

test('sound is still cut into segments after the video stops', async () => {
  const tags = steady(130).filter(({ type, timestamp }) => type === 'audio' || timestamp < 1000);
  const { durations } = remux([...(await headers()), ...tags]);
  expect(new Set(durations.slice(0, -1))).toEqual(new Set([2490]));
  expect(sum(durations)).toBeCloseTo(130_000, -2);
});

test('whatever the timestamps, no frame is lost and time only advances', async () => {
  const opening = [...(await headers()), picture(0, true)];
  const step = fc.oneof(
    fc.integer({ min: -60, max: 120 }),
    fc.integer({ min: -2000, max: 11_000 }),
    fc.integer(),
  );
  const events = fc.array(fc.tuple(fc.constantFrom('key', 'delta', 'sound'), step, step), { size: 'large' });
  const property = fc.property(events, (list) => {
    let now = 0;
    const tags = list.map(([kind, step, offset]) => {
      now = (now + step) >>> 0;
      return kind === 'sound' ? sound(now) : picture(now, kind === 'key', offset);
    });
    const { data, segments } = remux([...opening, ...tags], { fragDuration: 2, partDuration: 300 });
    const { frames, video, audio } = readTs(data);
    expect(frames).toHaveLength(tags.length + 1);
    expect(video.filter((frame) => frame.pts < frame.dts)).toEqual([]);
    for (const track of [video, audio]) {
      expect(Math.min(...stepsOf(track.map((frame) => frame.dts)))).toBeGreaterThan(0);
    }
    for (const { durationMs, parts, targets } of segments) {
      expect(durationMs).toBeLessThanOrEqual(maxSegmentMs(targets.segmentSeconds) + 1);
      expect(Math.min(...parts.map((part) => part.durationMs))).toBeGreaterThan(0);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

/** How far each frame of AAC is from its timestamp, and the steps between frames, in milliseconds. */
function timeSound(rateIndex, timestamps) {
  const header = {
    type: 'audio',
    timestamp: 0,
    payload: bytes([0xaf, 0, 0x10 | (rateIndex >> 1), ((rateIndex & 1) << 7) | 0x10]),
  };
  const { audio } = assemble([header, ...timestamps.map((time) => sound(Math.round(time)))]);
  const given = audio.map(({ times }) => (times.pts - audio[0].times.pts) / 90);
  expect(given).toHaveLength(timestamps.length);
  const errors = given.map((time, index) => Math.abs(time - (timestamps[index] - timestamps[0])));
  return { errors, steps: stepsOf(given) };
}

test.each([
  [0, 96_000],
  [3, 48_000],
  [4, 44_100],
  [11, 8000],
])('sound with rate index %i (%i Hz) stays within 45 ms, however many frames are lost', (rateIndex, rate) => {
  for (const lost of [1, 2, 3, 4, 5, 9, 40]) {
    const kept = times(300, (index) => index).filter((index) => index % 60 < 60 - lost);
    const { errors } = timeSound(
      rateIndex,
      kept.map((index) => (index * 1024_000) / rate),
    );
    expect(Math.max(...errors)).toBeLessThan(45);
  }
});

test.each([0.98, 0.999, 1.001, 1.02])('sound that drifts by %s is never 45 ms out', (speed) => {
  const { errors } = timeSound(
    3,
    times(5000, (index) => (speed * index * 1024) / 48),
  );
  expect(Math.max(...errors)).toBeLessThan(45);
});

test.each([
  ['up to 10 ms late', (time, random) => time + 10 * random()],
  ['up to 60 ms late', (time, random) => time + 60 * random()],
  ['in bursts of 100 ms', (time) => time - (time % 100)],
])('sound stamped %s is evenly spaced, and recovers from a loss', (_, stamp) => {
  const random = seededRandom('jitter');
  const timestamps = times(3000, (index) => stamp((index * 1024) / 48, random));
  expect(new Set(timeSound(3, timestamps).steps.map((step) => Math.round(step * 90)))).toEqual(
    new Set([1920]),
  );
  const { steps } = timeSound(3, timestamps.toSpliced(1000, 6));
  expect(Math.abs(sum(steps) - (2999 * 1024) / 48)).toBeLessThan(45);
});

test.each([300, 5000, 3_600_000, 2 ** 23, 2 ** 31, -300, -5000])(
  'one timestamp that is wrong by %i ms disturbs no other frame',
  async (error) => {
    const opening = await headers();
    for (const types of ['audio video', 'video', 'audio']) {
      const tags = retime(steady(3), (time) => time + 60_000).filter(({ type }) => types.includes(type));
      const right = assemble([...opening, ...tags]);
      const keyFrame = tags.findIndex(({ timestamp }) => timestamp >= 61_000);
      for (const index of [keyFrame, keyFrame + 1, keyFrame + 2, keyFrame + 3]) {
        const [wild] = retime([tags[index]], (time) => time + error);
        const { video, audio } = assemble([...opening, ...tags.with(index, wild)]);
        const timesOf = (frames) => frames.map(({ times, afterBreak }) => [times.pts, afterBreak]);
        expect([timesOf(video), timesOf(audio)]).toEqual([timesOf(right.video), timesOf(right.audio)]);
      }
    }
  },
);

test.each([3000, 3_600_000])('a first timestamp %i ms late leaves the tracks in sync', async (error) => {
  const tags = steady(3);
  for (const index of [0, 1]) {
    const { video, audio } = assemble([
      ...(await headers()),
      ...tags.with(index, { ...tags[index], timestamp: error }),
    ]);
    expect((video.at(-1).times.pts - audio.at(-1).times.pts) / 90).toBeCloseTo(2960 - 2965, -1.9);
    expect([...video, ...audio].filter(({ afterBreak }) => afterBreak)).toEqual([]);
  }
});
