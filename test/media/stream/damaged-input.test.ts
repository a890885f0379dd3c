import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UnsupportedVideoError } from '../../../src/media/errors.js';
import { fuzzRuns } from '../../support/long-run.js';
import { readTs } from '../../support/media-checks.js';
import { ofType, withoutData } from '../../support/media-edits.js';
import {
  bytes,
  encode,
  encodeAv1,
  encodeHevc,
  encodeOpus,
  interleave,
  isHeader,
  isKeyFrame,
  unitsOf,
  withBody,
} from '../../support/media-sources.js';
import { assemble, remux } from '../remux.js';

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

const SOURCES = {
  'H.264 and AAC': async () => (await encode({ seconds: 2 })).tags,
  'HEVC and MP3': async () => {
    const mp3 = await encode({ seconds: 2, video: false, audio: '-c:a libmp3lame' });
    return interleave((await encodeHevc({ seconds: 2 })).tags, withoutData(mp3.tags));
  },
  'AV1 and Opus': async () =>
    interleave((await encodeAv1({ seconds: 2 })).tags, (await encodeOpus({ seconds: 2 })).tags),
};
const contentOf = (frames) => frames.map(({ units }) => units.at(-1).toString('latin1'));

describe.each(Object.entries(SOURCES))('%s', (_, source) => {
  test('damage anywhere, data messages included, throws nothing', async () => {
    const tags = (await source()).slice(0, 12);
    const edit = fc.record({ at: fc.nat(90), byte: fc.nat(255), cut: fc.boolean() });
    const property = fc.property(fc.nat(11), fc.array(edit, { minLength: 1 }), (index, edits) => {
      let payload = Buffer.from(tags[index].payload);
      for (const { at, byte, cut } of edits) {
        if (cut) payload = payload.subarray(0, at);
        else payload[at] = byte;
      }
      const { video } = assemble(tags.with(index, { ...tags[index], payload }));
      expect(video.length).toBeLessThanOrEqual(ofType(tags, 'video').length);
    });
    fc.assert(property, fuzzRuns(300));
  });

  test('damage to the opening bytes of one frame costs no other frame, and makes no break', async () => {
    const tags = await source();
    const right = assemble(tags);
    const property = fc.property(
      fc.integer({ min: 8, max: 40 }),
      fc.nat(9),
      fc.nat(255),
      (index, at, byte) => {
        const payload = Buffer.from(tags[index].payload);
        payload[at] = byte;
        const result = assemble(tags.with(index, { ...tags[index], payload }));
        for (const type of ['video', 'audio']) {
          const kept = new Set(contentOf(result[type]));
          const lost = contentOf(right[type]).filter((content) => !kept.has(content));
          expect(lost.length).toBeLessThanOrEqual(type === tags[index].type ? 1 : 0);
          expect(result[type].filter(({ afterBreak }) => afterBreak)).toEqual([]);
          expect(result[type].at(-1).config).toEqual(right[type].at(-1).config);
        }
      },
    );
    fc.assert(property, fuzzRuns(150));
  });

  test('a sequence header that is cut anywhere does not displace a good one', async () => {
    const tags = await source();
    const right = assemble(tags);
    for (const header of [ofType(tags, 'video')[0], ofType(tags, 'audio')[0]]) {
      for (let length = 1; length < Math.min(header.payload.length, 100); length++) {
        const cut = { ...header, timestamp: tags[20].timestamp, payload: header.payload.subarray(0, length) };
        const { video, audio } = assemble(tags.toSpliced(20, 0, cut));
        expect([contentOf(video), contentOf(audio)]).toEqual([
          contentOf(right.video),
          contentOf(right.audio),
        ]);
        expect([video.at(-1).config, audio.at(-1).config.format]).toEqual([
          right.tracks.video,
          right.tracks.audio.format,
        ]);
      }
    }
  });
});

test.each([
  ['video', [0x14, 0, 0]],
  ['audio', [0x1f, 0, 0]],
])('a first %s tag in an unknown codec costs nothing else', async (type, payload) => {
  const { tags } = await encode();
  const { data, warnings } = remux([{ type, timestamp: 0, payload: bytes(payload) }, ...tags]);
  expect(data.equals(remux(tags).data)).toBe(true);
  expect(warnings).toEqual([`Some ${type} was dropped: a tag names an unsupported codec.`]);
});

test('a repeated header with any bit of its SPS flipped changes no frame', async () => {
  const tags = ofType((await encode({ seconds: 2 })).tags, 'video');
  const summary = ({ video }) =>
    video.map(({ config, units }) => [config.record.toString('hex'), units.at(-1).length]);
  const right = summary(assemble(tags));
  for (let bit = 0; bit < 8 * unitsOf(tags[0])[0].length; bit++) {
    const payload = Buffer.from(tags[0].payload);
    payload[13 + (bit >> 3)] ^= 1 << (bit & 7);
    expect(summary(assemble(tags.toSpliced(10, 0, { ...tags[0], payload })))).toEqual(right);
  }
});

test.each([
  ['H.264 and AAC', 9, 0x67],
  ['HEVC and MP3', 9, 0x40],
  ['AV1 and Opus', 5, 0x0a],
])('%s: a picture that damage turns into a header is the only loss', async (name, at, byte) => {
  const tags = ofType(await SOURCES[name](), 'video');
  const right = assemble(tags);
  for (let index = 2; index < 20; index++) {
    const { video } = assemble(
      tags.with(index, { ...tags[index], payload: tags[index].payload.with(at, byte) }),
    );
    expect(video.length).toBeGreaterThanOrEqual(right.video.length - 1);
    expect(video.at(-1).config).toEqual(right.tracks.video);
  }
});

test('video that really changes to an unsupported codec is refused', async () => {
  const { tags } = await encode();
  const vp6 = (tag) =>
    tag.type === 'video' && tag.timestamp > 3000 ? { ...tag, payload: bytes([0x24, 0]) } : tag;
  expect(() => remux(tags.map(vp6))).toThrow('VP6 is not supported');
});
