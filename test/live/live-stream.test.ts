import { pino } from 'pino';
import { expect, test } from 'vitest';
import { LiveStream } from '../../src/live/live-stream.js';
import { FlvDemuxer } from '../../src/media/containers/flv/demuxer.js';
import { encode, isAudioFrame, isVideoFrame, unitsOf } from '../support/media-sources.js';

function newReader() {
  const seen = { starts: [], frames: [], ends: 0 };
  return Object.assign(seen, {
    begin: (start) => seen.starts.push(start),
    write: (frame) => seen.frames.push({ ...frame, units: frame.units.map((unit) => Buffer.from(unit)) }),
    end: () => seen.ends++,
  });
}

function newStream(readers) {
  const errors = [];
  const onError = (error) => errors.push(error.message);
  const stream = new LiveStream({
    readers,
    clock: { now: () => 1234 },
    log: pino({ level: 'silent' }),
    onError,
  });
  return { stream, errors };
}

test('every reader gets the tracks, and then each frame with no framing of any container', async () => {
  const { tags } = await encode({ seconds: 1 });
  const [first, second] = [newReader(), newReader()];
  const { stream } = newStream([first, second]);
  const demuxer = new FlvDemuxer(stream);
  for (const tag of tags) demuxer.write(tag);
  stream.end();

  const tracks = {
    video: { format: { codec: 'H264', width: 160 } },
    audio: { format: { codec: 'AAC', sampleRate: 48000 } },
  };
  expect(first).toMatchObject({ starts: [{ tracks, receivedAt: 1234 }], ends: 1 });
  const unitsOfType = (type) => first.frames.filter((frame) => frame.type === type).map(({ units }) => units);
  const [key, ...others] = tags.filter(isVideoFrame).map(unitsOf);
  const parameterSets = unitsOf(tags.find(({ type }) => type === 'video'));
  expect(unitsOfType('video')).toEqual([[...parameterSets, ...key], ...others]);
  expect(unitsOfType('audio')).toEqual(tags.filter(isAudioFrame).map(({ payload }) => [payload.subarray(2)]));
  expect([second.starts, second.frames, second.ends]).toEqual([first.starts, first.frames, 1]);
});

test('a codec that cannot be recorded is reported once, and no reader begins', () => {
  const reader = newReader();
  const { stream, errors } = newStream([reader]);
  const packet = { type: 'video', codec: 'VP9', kind: 'frame', dts: 0, pts: 0, data: Buffer.of(1) };
  stream.write(packet);
  stream.write(packet);
  stream.end();
  expect([errors, reader.starts]).toEqual([[expect.stringContaining('VP9 is not supported')], []]);
});
