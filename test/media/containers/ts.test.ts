import { describe, expect, test } from 'vitest';
import { measureSegment } from '../../../src/media/containers/ts/duration.js';
import { picturesOf, readTs, soundOf, stepsOf, STREAM_TYPE, sum } from '../../support/media-checks.js';
import { encode, encodeHevc, H264, isAudioFrame, isVideoFrame } from '../../support/media-sources.js';
import { remux } from '../remux.js';

describe('H.264 with B-frames, and AAC', () => {
  test('decodes to the pictures and sound of the source', async () => {
    const { file, tags } = await encode();
    const { data, durations, warnings } = remux(tags);
    expect(await picturesOf(data)).toEqual(await picturesOf(file));
    expect(await soundOf(data)).toEqual(await soundOf(file));
    expect(readTs(data).audio).toHaveLength(tags.filter(isAudioFrame).length);
    expect(durations).toEqual([2000, 2000, 2000]);
    expect(warnings).toEqual([]);
  });

  test('each segment opens with PAT, PMT and a key frame, and decodes alone', async () => {
    for (const { data } of remux((await encode()).tags).segments) {
      const { pids, programs, frames } = readTs(data);
      expect(pids.slice(0, 3)).toEqual([0, 0x1000, 0x100]);
      expect(programs).toEqual([[STREAM_TYPE.h264, STREAM_TYPE.aac]]);
      expect(frames[0].randomAccess).toBe(true);
      expect(await picturesOf(data)).toHaveLength(50);
    }
  });

  test('keeps presentation times and lip sync, and sends a PCR ahead of every picture', async () => {
    const { tags } = await encode();
    const { video, audio } = readTs(remux(tags).data);
    const sent = tags.filter(isVideoFrame).map((tag) => 90 * (tag.timestamp + tag.payload.readIntBE(2, 3)));
    const shift = video[0].pts - sent[0];
    expect(video.map((frame) => frame.pts - shift)).toEqual(sent);
    expect(audio[0].pts - shift).toBe(90 * tags.find(isAudioFrame).timestamp);
    expect(new Set(stepsOf(video.map((frame) => frame.pcr)))).toEqual(new Set([3600]));
    expect(video[0].pcr).toBeLessThan(video[0].dts);
  });

  test('measures the stream', async () => {
    const { tags } = await encode();
    const { video, audio } = remux(tags).stats;
    const bytesPerSecond = (isWanted) => sum(tags.filter(isWanted).map((tag) => tag.payload.length)) / 6;
    expect(video).toMatchObject({ codec: 'H264', width: 160, height: 90, frameRate: 25 });
    expect(audio).toMatchObject({ codec: 'AAC', sampleRate: 48000 });
    expect(video.bandwidth / bytesPerSecond(isVideoFrame)).toBeCloseTo(1, 0.7);
    expect(audio.bandwidth / bytesPerSecond(isAudioFrame)).toBeCloseTo(1, 1);
  });

  test('a segment can be measured from its bytes alone, however they are split', async () => {
    const { data } = remux((await encode({ audio: false })).tags).segments[1];
    expect(await measureSegment([data.subarray(0, 1000), data.subarray(1000)])).toBe(2000);
    expect(await measureSegment([data.subarray(0, 2 * 188)])).toBe(0);
  });
});

test.each([
  ['baseline', '162x94', `${H264} -profile:v baseline`],
  ['interlaced', '160x100', `${H264}:interlaced=1`],
  ['4:4:4', '161x91', `${H264} -pix_fmt yuv444p`],
  ['10-bit 4:2:2', '162x91', `${H264} -pix_fmt yuv422p10le`],
  ['several slices', '160x90', `${H264}:slices=3:aud=1:repeat-headers=1`],
  ['frames over 64 KiB', '1280x720', `${H264} -qp 0`],
])('H.264, %s', async (_, size, video) => {
  const { file, tags } = await encode({ seconds: 0.2, size: '320x240', video: `${video} -s ${size}` });
  const { data, stats } = remux(tags);
  expect(`${stats.video.width}x${stats.video.height}`).toBe(size);
  expect(await picturesOf(data)).toEqual(await picturesOf(file));
});

test.each(['open-gop=1', 'intra-refresh=1:bframes=0:ref=1'])(
  'H.264 with %s is cut on time',
  async (option) => {
    const { file, tags } = await encode({ video: `${H264}:${option}` });
    const { data, durations } = remux(tags);
    expect(durations).toHaveLength(3);
    expect(await picturesOf(data)).toEqual(await picturesOf(file));
  },
);

test('HEVC with temporal layers gives its cropped size', async () => {
  const video = '-c:v libx265 -preset ultrafast -x265-params temporal-layers=1:log-level=none';
  const { file, tags } = await encodeHevc({ seconds: 1, size: '162x94', video });
  const { data, stats } = remux(tags);
  expect(stats.video).toMatchObject({ codec: 'H265', width: 162, height: 94 });
  expect(await picturesOf(data)).toEqual(await picturesOf(file));
});

test.each(['mono', '5.1', '2.1', 'quad'])(
  'AAC in the %s layout sounds as the source does',
  async (layout) => {
    const audio = `-c:a aac -af aformat=channel_layouts=${layout}`;
    const { file, tags } = await encode({ seconds: 1, video: false, audio });
    expect(await soundOf(remux(tags).data)).toEqual(await soundOf(file));
  },
);

describe('parts', () => {
  test.each([25, 30, '30000/1001'])('at %s frames a second fill the target and add up', async (rate) => {
    const { segments } = remux((await encode({ rate })).tags, { fragDuration: 2, partDuration: 200 });
    for (const { parts, durationMs } of segments) {
      expect(sum(parts.map((part) => part.durationMs))).toBe(durationMs);
      parts.forEach((part, index) => {
        expect(part.independent).toBe(readTs(part.data).video[0].randomAccess);
        expect(part.durationMs).toBeLessThanOrEqual(202);
        if (parts[index + 1]?.independent === false) expect(part.durationMs).toBeGreaterThanOrEqual(170);
      });
    }
  });

  test('an independent part decodes alone', async () => {
    const { segments } = remux((await encode()).tags, { fragDuration: 2, partDuration: 200 });
    const fromSecondKeyFrame = segments[0].parts.slice(5).map((part) => part.data);
    expect(await picturesOf(Buffer.concat(fromSecondKeyFrame))).toHaveLength(25);
  });
});
