import { describe, expect, test } from 'vitest';
import { codecsOf } from '../../../src/media/containers/ts/inspect.js';
import { readTs, soundOf, stepsOf, STREAM_TYPE } from '../../support/media-checks.js';
import { ofType } from '../../support/media-edits.js';
import { boxOf, bytes, encode, encodeOpus, isAudioFrame, OPUS, retime } from '../../support/media-sources.js';
import { assemble, remux } from '../remux.js';

const audioTag = (timestamp, ...parts) => ({ type: 'audio', timestamp, payload: bytes(...parts) });
const dataOf = (frames) => frames.map(({ data }) => data);
const stepsIn = (frames) => stepsOf(frames.map(({ times }) => times.pts));
const groupsOf = (list, size) =>
  Array.from({ length: Math.ceil(list.length / size) }, (_, at) => list.slice(at * size, (at + 1) * size));
const sound = async (audio) => {
  const { file, tags } = await encode({ seconds: 1, video: false, audio });
  return { file, tags: ofType(tags, 'audio') };
};

describe('Opus', () => {
  test.each([
    ['-ac 1 -frame_duration 2.5', 1, 225],
    ['-ac 2 -ar 16000 -frame_duration 60 -application voip -b:a 12k', 2, 5400],
    ['-ac 6 -frame_duration 120', 6, 10_800],
  ])("with %s has ffmpeg's dOps, and is timed by its packets", async (options, channels, ticks) => {
    const { file, tags } = await encodeOpus({ seconds: 1, audio: `${OPUS} ${options}` });
    const { tracks, audio, stats } = assemble(tags);
    const format = { codec: 'Opus', sampleRate: 48_000, channels };
    expect(tracks.audio).toEqual({ format, record: boxOf(file, 'dOps') });
    expect(dataOf(audio)).toEqual(tags.slice(1).map(({ payload }) => payload.subarray(5)));
    expect(new Set(stepsIn(audio))).toEqual(new Set([ticks]));
    expect(stats.audio.codec).toBe('Opus');
  });

  test('packets of different lengths follow each other exactly', () => {
    const tocs = [[0xf8], [0x18], [0x61], [0x83, 3], [0xf8]];
    const tags = [0, 20, 80, 100, 108].map((time, index) => audioTag(time, [0x91], 'Opus', tocs[index]));
    expect(stepsIn(assemble(tags).audio)).toEqual([1800, 5400, 1800, 675]);
  });

  test.each([
    ['no header', [], '000200000000bb80000000'],
    ['an empty header', [audioTag(0, [0x90], 'Opus')], '000200000000bb80000000'],
    ['only a channel count', [audioTag(0, [0x94], 'Opus', [0, 6])], '000600000000bb800000010402000401020305'],
  ])('with %s gets a default', (_, opening, record) => {
    const { tracks, warnings } = assemble([...opening, audioTag(0, [0x91], 'Opus', [0xfc])]);
    expect([tracks.audio.record.toString('hex'), warnings]).toEqual([record, []]);
  });
});

describe('MP3', () => {
  const mp3 = (options = '-ar 44100 -ac 2') => sound(`-c:a libmp3lame ${options}`);
  const frameOf = ({ payload }) => payload.subarray(1);

  test.each([
    [44_100, 2, STREAM_TYPE.mp3],
    [22_050, 1, STREAM_TYPE.lowRateMp3],
    [11_025, 2, STREAM_TYPE.lowRateMp3],
  ])('at %i Hz with %i channels sounds in TS as the source does', async (sampleRate, channels, type) => {
    const { file, tags } = await mp3(`-ar ${sampleRate} -ac ${channels} -q:a 5`);
    const { data, warnings } = remux(tags);
    expect(await soundOf(data)).toEqual(await soundOf(file));
    expect([readTs(data).programs, warnings]).toEqual([[[type]], []]);
    expect(assemble(tags).tracks.audio.format).toEqual({ codec: 'MP3', sampleRate, channels });
  });

  /** The stream of bytes cut anywhere. Each tag has the time of the first frame that starts in or after it. */
  const cutEvery = (size) => (tags) => {
    const times = tags.flatMap((tag) => [...frameOf(tag)].map((_, at) => tag.timestamp + (at > 0 ? 26 : 0)));
    const pieces = groupsOf(bytes(...tags.map(frameOf)), size);
    return pieces.map((piece, index) => audioTag(times[index * size], [0x2f], piece));
  };
  test.each([
    ['under id 14', (tags) => tags.map((tag) => audioTag(tag.timestamp, [0xe2], frameOf(tag)))],
    ['by FourCC', (tags) => tags.map((tag) => audioTag(tag.timestamp, [0x91], '.mp3', frameOf(tag)))],
    [
      'seven to a tag',
      (tags) => groupsOf(tags, 7).map((group) => audioTag(group[0].timestamp, [0x2f], ...group.map(frameOf))),
    ],
    ['cut every 3 bytes', cutEvery(3)],
    ['cut every 209 bytes', cutEvery(209)],
    ['cut every 1,000 bytes', cutEvery(1000)],
  ])('%s gives the same frames at the same times', async (_, change) => {
    const { tags } = await mp3();
    const { audio, warnings } = assemble(change(tags));
    expect([dataOf(audio), warnings]).toEqual([tags.map(frameOf), []]);
    expect(stepsIn(audio)).toEqual(stepsIn(assemble(tags).audio));
    for (const step of stepsIn(audio)) expect(step).toBeCloseTo((1152 * 90_000) / 44_100, -0.31);
  });

  test('a change of format loses no frame, and clips can tell the formats apart', async () => {
    const sources = [await mp3(), await mp3('-ar 22050 -ac 1 -q:a 5'), await mp3('-ar 44100 -ac 2 -q:a 5')];
    const tags = [...sources[0].tags, ...retime(sources[1].tags, (time) => time + 1045)];
    const { audio } = assemble(tags);
    expect(dataOf(audio)).toEqual(tags.map(frameOf));
    expect(audio.findIndex(({ afterBreak }) => afterBreak)).toBe(sources[0].tags.length);

    const codecs = sources.map((source) => codecsOf({ read: async () => remux(source.tags).data }));
    const [first, otherFormat, otherBitRate] = await Promise.all(codecs);
    expect(otherBitRate).toEqual(first);
    expect(otherFormat).not.toEqual(first);
  });
});

describe('AAC', () => {
  const layoutOf = (layout) => sound(`-c:a aac -af aformat=channel_layouts=${layout}`);

  test.each([
    ['mono', 1],
    ['2.1', 3],
    ['quad', 4],
    ['5.1', 6],
    ['7.1', 8],
  ])('in the %s layout has %i channels, also in ADTS', async (layout, channels) => {
    const { tags } = await layoutOf(layout);
    const adts = readTs(remux(tags).data).audio.map(({ data }) => audioTag(0, [0xaf, 1], data));
    for (const input of [tags, adts]) expect(assemble(input).tracks.audio.format.channels).toBe(channels);
  });

  test.each([
    ['first', [0xeb, 0x09, 0x88, 0x00]],
    ['after the core', [0x13, 0x08, 0x56, 0xe5, 0x9d, 0x48, 0x80]],
  ])('HE-AAC v2 announced %s is stereo', (_, config) => {
    const { tracks } = assemble([audioTag(0, [0xaf, 0], config), audioTag(0, [0xaf, 1, 0x21])]);
    expect(tracks.audio.format).toEqual({ codec: 'AAC', sampleRate: 48_000, channels: 2 });
  });

  test.each([
    ['no stray byte', []],
    ['the same stray byte', [0x06]],
  ])('a new header with %s after it changes the format', (_, extra) => {
    const frames = (start) => [0, 50].map((time) => audioTag(start + time, [0xaf, 1, 0x21]));
    const { audio, warnings } = assemble([
      audioTag(0, [0xaf, 0, 0x12, 0x10, 0x06]),
      ...frames(0),
      audioTag(100, [0xaf, 0, 0x13, 0x90], extra),
      ...frames(100),
    ]);
    expect(audio.map(({ config }) => config.format.sampleRate)).toEqual([44_100, 44_100, 22_050, 22_050]);
    expect(warnings).toEqual([]);
  });

  test.each([2, 9])('%i ADTS frames in a tag each keep their own time', async (count) => {
    const { tags } = await layoutOf('mono');
    const { data } = remux(tags);
    const frames = tags.filter(isAudioFrame);
    const packed = groupsOf(readTs(data).audio, count).map((group, index) =>
      audioTag(frames[index * count].timestamp, [0xaf, 1], ...dataOf(group)),
    );
    expect(remux(packed)).toMatchObject({ data, warnings: [] });
    expect(remux([tags[0], ...packed])).toMatchObject({ data, warnings: [] });
  });
});
