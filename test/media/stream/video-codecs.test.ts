import { describe, expect, test } from 'vitest';
import { mapVideo } from '../../support/media-edits.js';
import {
  AV1,
  boxOf,
  bytes,
  encode,
  encodeAv1,
  encodeHevc,
  H264,
  isHeader,
  isKeyFrame,
  retime,
  unitsOf,
  withBody,
  withLengths,
} from '../../support/media-sources.js';
import { assemble } from '../remux.js';

const recordsOf = (frames) => [...new Set(frames.map(({ config }) => config.record.toString('hex')))];
const indexesOf = (frames, flag) => frames.flatMap((frame, index) => (frame[flag] ? [index] : []));
const bodyOf = (tag) => tag.payload.subarray(5);
const x265 = (more = '') => `-c:v libx265 -preset ultrafast -x265-params log-level=none${more}`;

describe('configuration records', () => {
  test.each(['-profile:v baseline', '-profile:v high', '-pix_fmt yuv422p10le'])(
    "H.264 with %s has ffmpeg's avcC",
    async (option) => {
      const { tags } = await encode({ seconds: 0.2, audio: false, video: `${H264} ${option}` });
      expect(assemble(tags).tracks.video.record).toEqual(bodyOf(tags.find(isHeader)));
    },
  );

  test.each([x265(), `${x265(':temporal-layers=1')} -pix_fmt yuv422p10le`])(
    "HEVC from %s has ffmpeg's hvcC, SEI included",
    async (video) => {
      const { file, tags } = await encodeHevc({ seconds: 0.2, video: `${video} -tag:v hvc1` });
      expect(assemble(tags).tracks.video.record).toEqual(boxOf(file, 'hvcC'));
    },
  );

  test('HEVC whose sets come only in band has the same hvcC', async () => {
    const source = (more) => encodeHevc({ seconds: 0.2, video: x265(`:info=0:repeat-headers=1${more}`) });
    const { tags } = await source('');
    const { record } = assemble(tags.slice(1)).tracks.video;
    expect(record).toEqual(assemble(tags).tracks.video.record);
    expect(record[22]).toBe(3);
  });

  test('new sets that come in a tag each take effect at their key frame', async () => {
    const [first, second] = [
      await encode({ seconds: 3, audio: false }),
      await encode({ seconds: 3, size: '240x136', audio: false }),
    ];
    const asFrames = (tag) =>
      unitsOf(tag).map((unit) => ({ ...tag, payload: bytes([0x17, 1, 0, 0, 0], withLengths([unit])) }));
    const later = retime(mapVideo(second.tags, asFrames), (time) => time + 3000);
    const { video, warnings } = assemble([...first.tags, ...later]);
    expect([video.length, indexesOf(video, 'afterBreak'), warnings]).toEqual([150, [75], []]);
    expect(video[75].config).toEqual(assemble(second.tags).tracks.video);
  });

  test('the record outlasts repeated headers and a new PPS, but not a new SPS', async () => {
    const { tags } = await encode({ seconds: 3, audio: false });
    const header = tags.find(isHeader);
    const [sps, pps] = unitsOf(header);
    const headerAtKeys = (...sets) =>
      assemble(
        tags.flatMap((tag) =>
          isKeyFrame(tag) && tag.timestamp > 0
            ? [withBody(header, ...sets.flatMap((set) => [[0, 0, 1], set])), tag]
            : tag,
        ),
      ).video;
    const newPps = bytes(pps.with(2, pps[2] ^ 1));
    expect(recordsOf(headerAtKeys(sps, pps))).toHaveLength(1);
    expect(recordsOf(headerAtKeys(sps, newPps))).toHaveLength(1);
    expect(headerAtKeys(sps, newPps)[25].units.slice(0, 2)).toEqual([sps, newPps]);
    expect(recordsOf(headerAtKeys(sps.with(3, 40), pps))).toHaveLength(2);
  });
});

describe('AV1', () => {
  const [DELIMITER, PADDING] = [bytes([0x12, 0]), bytes([0x7a, 2, 0, 0])];
  const source = async () => (await encodeAv1({ seconds: 2 })).tags;
  const sequenceHeaderOf = (tags) => bodyOf(tags[0]).subarray(4);

  test.each([
    '-pix_fmt yuv420p',
    '-pix_fmt yuv444p10le',
    '-pix_fmt yuv422p',
    '-pix_fmt yuv420p12le',
    '-pix_fmt gray',
    '-aom-params timing-info=model',
  ])("with %s has ffmpeg's av1C and samples", async (option) => {
    const { file, tags } = await encodeAv1({ seconds: 0.12, size: '162x94', video: `${AV1} ${option}` });
    const { video, stats, warnings } = assemble(tags);
    expect(recordsOf(video)).toEqual([boxOf(file, 'av1C').toString('hex')]);
    expect(video.map(({ data }) => data)).toEqual(tags.slice(1).map(bodyOf));
    expect([stats.video, warnings]).toMatchObject([{ codec: 'AV1', width: 162, height: 94 }, []]);
  });

  const withoutSizeOnLast = (tag) => {
    const body = bodyOf(tag);
    const sizeBytes = body[1] < 0x80 ? 1 : 2;
    return tag.payload[0] === 0xa1 ? withBody(tag, [body[0] & ~2], body.subarray(1 + sizeBytes)) : tag;
  };
  const mapFrames = (change) => (tags) => [tags[0], ...tags.slice(1).flatMap((tag) => change(tag, tags))];
  test.each([
    ['delimiters and padding', mapFrames((tag) => withBody(tag, DELIMITER, bodyOf(tag), PADDING))],
    ['no size on the last OBU', mapFrames(withoutSizeOnLast)],
    ['no sequence header tag', (tags) => tags.slice(1)],
    ['an av1C with no OBUs', (tags) => tags.with(0, withBody(tags[0], [0x81, 0, 0, 0]))],
    ['a repeated av1C', mapFrames((tag, tags) => [tags[0], tag])],
    [
      'the sequence header only in the av1C',
      mapFrames((tag, tags) =>
        tag.payload[0] === 0x91 ? withBody(tag, bodyOf(tag).subarray(sequenceHeaderOf(tags).length)) : tag,
      ),
    ],
    [
      'wrong key frame marks',
      mapFrames((tag) => ({ ...tag, payload: tag.payload.with(0, tag.payload[0] ^ 0x30) })),
    ],
    [
      'metadata and MPEG-2 TS descriptor tags',
      mapFrames((tag) =>
        [0x94, 0xd4, 0x95].map((first) => ({ ...tag, payload: bytes([first], 'av01', [2, 0]) })).concat(tag),
      ),
    ],
  ])('with %s gives the same frames', async (_, change) => {
    const tags = await source();
    const { video, warnings } = assemble(change(tags));
    expect(video.map(({ data }) => data)).toEqual(tags.slice(1).map(bodyOf));
    expect(recordsOf(video)).toEqual([bodyOf(tags[0]).toString('hex')]);
    expect([indexesOf(video, 'key'), indexesOf(video, 'closed'), warnings]).toEqual([[0, 25], [0, 25], []]);
    expect(video[25].units[0]).toEqual(sequenceHeaderOf(tags));
    expect(video.filter(({ times }) => times.pts !== times.dts)).toEqual([]);
  });

  test('a new size makes a new record and a break', async () => {
    const { tags } = await encodeAv1({ seconds: 0.12, size: '162x94', video: `${AV1} -pix_fmt yuv420p` });
    const { video } = assemble([...(await source()), ...retime(tags.slice(1), (time) => time + 2000)]);
    expect([recordsOf(video).length, indexesOf(video, 'afterBreak')]).toEqual([2, [50]]);
  });
});

describe('recovery points', () => {
  const RECOVERY_POINT = [6, 1, 0xc4];
  // Its 300 bytes hold zeros that need escaping, and bytes that look like a recovery point.
  const USER_DATA = bytes([5, 255, 45], [0, 0, 3, 0, 0, 3, 1], RECOVERY_POINT, Buffer.alloc(292, 6));
  const intraRefresh = async (mark, ...messages) => {
    const video = `${H264}:intra-refresh=1:bframes=0:ref=1`;
    const { tags } = await encode({ seconds: 4, audio: false, video });
    const rewrite = (unit) => (unit[0] === 6 && unit[1] === 6 ? bytes([6], ...messages, [0x80]) : unit);
    const change = (tag) =>
      withBody({ ...tag, payload: tag.payload.with(0, mark) }, withLengths(unitsOf(tag).map(rewrite)));
    const keys = indexesOf(assemble(tags).video, 'key');
    return { keys, tags: mapVideo(tags, (tag) => (isKeyFrame(tag) ? change(tag) : tag)) };
  };

  test.each([0x17, 0x27])(
    'in H.264 are found behind other messages, in tags that start with %i',
    async (mark) => {
      const { tags, keys } = await intraRefresh(mark, USER_DATA, [1, 1, 0], RECOVERY_POINT);
      const { video } = assemble(tags);
      expect(keys.length).toBeGreaterThan(2);
      expect([indexesOf(video, 'key'), indexesOf(video, 'closed')]).toEqual([keys, [0]]);
      const joinedLate = assemble(tags.filter((tag) => isHeader(tag) || tag.timestamp > 200));
      expect(joinedLate.video).toHaveLength(100 - keys[1]);
    },
  );

  test('are not seen inside another message', async () => {
    const { tags } = await intraRefresh(0x17, USER_DATA);
    expect(indexesOf(assemble(tags).video, 'key')).toEqual([0]);
  });

  test('in HEVC are found too, but not trusted on every frame', async () => {
    const { tags } = await encodeHevc({ seconds: 1, legacy: true });
    const sei = withLengths([bytes([39 << 1, 1], USER_DATA, RECOVERY_POINT, [0x80])]);
    const framesWith = (hasSei) =>
      assemble(
        tags.map((tag, index) => (index > 0 && hasSei(index - 1) ? withBody(tag, sei, bodyOf(tag)) : tag)),
      ).video;
    const video = framesWith((index) => index === 10);
    expect([indexesOf(video, 'key'), indexesOf(video, 'closed')]).toEqual([[0, 10], [0]]);
    expect(
      indexesOf(
        framesWith(() => true),
        'key',
      ),
    ).toEqual([0]);
  });
});
