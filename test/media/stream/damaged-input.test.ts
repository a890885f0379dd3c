import fc from 'fast-check';
import { expect, test } from 'vitest';
import { UnsupportedVideoError } from '../../../src/media/errors.js';
import { fuzzRuns } from '../../support/long-run.js';
import { readTs } from '../../support/media-checks.js';
import { bytes, encode, encodeHevc, isHeader, isKeyFrame, withBody } from '../../support/media-sources.js';
import { remux } from '../remux.js';

test.each([
  ['H.264 and AAC', () => encode({ seconds: 1, audio: '-c:a aac -af aformat=channel_layouts=2.1' })],
  ['HEVC', () => encodeHevc({ seconds: 1 })],
])('damage to %s never crashes the remuxer or breaks the transport stream', async (_, source) => {
  const tags = (await source()).tags.slice(0, 12);
  const edit = fc.record({ tag: fc.nat(11), at: fc.nat(90), byte: fc.nat(255), cut: fc.boolean() });
  const property = fc.property(fc.array(edit, { minLength: 1 }), (edits) => {
    const damaged = tags.map((tag) => ({ ...tag, payload: Buffer.from(tag.payload) }));
    for (const { tag, at, byte, cut } of edits) {
      if (cut) damaged[tag].payload = damaged[tag].payload.subarray(0, at);
      else damaged[tag].payload[at] = byte;
    }
    try {
      expect(readTs(remux(damaged).data).frames.length).toBeLessThanOrEqual(tags.length);
    } catch (error) {
      if (!(error instanceof UnsupportedVideoError)) throw error;
    }
  });
  fc.assert(property, fuzzRuns(600));
});

test.each([
  ['a cut-off frame', (key) => withBody(key, [0, 0, 9, 0, 0x65]), 'lengths that do not fit'],
  ['a cut-off header', (key) => ({ ...key, payload: bytes([0x17, 0, 0, 0, 0, 1]) }), 'header ends early'],
  [
    'a flood of units',
    (key) => withBody(key, Buffer.alloc(50_000, bytes([0, 0, 0, 1, 12]))),
    '4096 NAL units',
  ],
  ['an outsize SPS', (key) => withBody(key, [0, 0, 0, 1, 0x67], Buffer.alloc(5000, 1)), 'larger than 4 KiB'],
  [
    'outsize sound',
    () => ({ type: 'audio', timestamp: 0, payload: Buffer.alloc(9000, bytes([0xaf, 1])) }),
    '8 KiB',
  ],
])('%s is dropped with one warning, and the rest is untouched', async (_, make, reason) => {
  const { tags } = await encode();
  const bad = make(tags.find(isKeyFrame));
  const { data, warnings, stats } = remux(tags.toSpliced(50, 0, bad, bad));
  expect(data.equals(remux(tags).data)).toBe(true);
  expect(warnings).toEqual([expect.stringContaining(reason)]);
  expect(stats.warnings).toEqual(warnings);
});

test.each(['audio', 'video'])('%s whose sequence header never came is left out', async (type) => {
  const { tags } = await encode();
  const { data, warnings } = remux(tags.filter((tag) => !(isHeader(tag) && tag.type === type)));
  expect(readTs(data)[type]).toEqual([]);
  expect(readTs(data).programs[0]).toHaveLength(1);
  expect(warnings).toEqual([expect.stringMatching(`Some ${type} was dropped: .* sequence header`)]);
});

test('low-delay AAC, which ADTS cannot describe, is dropped with the reason', async () => {
  const { tags } = await encode();
  const lowDelay = (tag) => ({ ...tag, payload: bytes([0xaf, 0, 0xb9, 0x90]) });
  const { data, warnings } = remux(
    tags.map((tag) => (isHeader(tag) && tag.type === 'audio' ? lowDelay(tag) : tag)),
  );
  expect(readTs(data).audio).toEqual([]);
  expect(warnings[0]).toContain('send AAC-LC or HE-AAC');
});

test('a start code that could be read as a length is not', async () => {
  const { tags } = await encode({ audio: false });
  const slice = bytes([0x41], Buffer.alloc(0x141, 0x9a));
  const { video } = readTs(remux([...tags.slice(0, 3), withBody(tags[3], [0, 0, 1], slice)]).data);
  expect(video[1].data.subarray(6)).toEqual(bytes([0, 0, 0, 1], slice));
});
