import type { AudioConfig, Tracks, VideoConfig } from '../../stream/frame.js';
import { TICKS_PER_SECOND } from '../../stream/timing/ticks.js';
import { box, TRACK_ID, u32 } from './boxes.js';

/** Apple's players need `avc1` and `hvc1`. Key frames repeat the parameter sets all the same, as clips rely on them. */
export const VIDEO_BOXES = {
  H264: { entry: 'avc1', record: 'avcC' },
  H265: { entry: 'hvc1', record: 'hvcC' },
  AV1: { entry: 'av01', record: 'av1C' },
};

const OBJECT_TYPE = { aac: 0x40, mpeg1Audio: 0x6b, mpeg2Audio: 0x69 };
const DESCRIPTOR = { stream: 3, decoder: 4, decoderSpecific: 5, syncLayer: 6 };
const AUDIO_STREAM = 0x15;
const ONE = 0x1_0000;
const IDENTITY_MATRIX = u32(ONE, 0, 0, 0, ONE, 0, 0, 0, 0x4000_0000);
const UNDETERMINED_LANGUAGE = 0x55c4;
const ENABLED_IN_MOVIE = 3;

const zeros = (count: number): Buffer => Buffer.alloc(count);
const text = (value: string): Buffer => Buffer.from(value, 'latin1');

/** ISO/IEC 14496-1, 8.3.3. The size has seven bits to a byte. */
function descriptor(tag: number, ...content: Buffer[]): Buffer {
  const body = Buffer.concat(content);
  const size = [21, 14, 7].map((shift) => 0x80 | ((body.length >> shift) & 0x7f));
  return Buffer.concat([Buffer.of(tag, ...size, body.length & 0x7f), body]);
}

function esds({ format, record }: AudioConfig): Buffer {
  const mp3Type = format.sampleRate >= 32_000 ? OBJECT_TYPE.mpeg1Audio : OBJECT_TYPE.mpeg2Audio;
  const decoder = descriptor(
    DESCRIPTOR.decoder,
    Buffer.of(format.codec === 'AAC' ? OBJECT_TYPE.aac : mp3Type, AUDIO_STREAM),
    zeros(11), // buffer size, bit rates
    ...(record.length > 0 ? [descriptor(DESCRIPTOR.decoderSpecific, record)] : []),
  );
  const syncLayer = descriptor(DESCRIPTOR.syncLayer, Buffer.of(2));
  return box('esds', u32(0), descriptor(DESCRIPTOR.stream, zeros(3), decoder, syncLayer));
}

function audioEntry(config: AudioConfig): Buffer {
  const { codec, channels, sampleRate } = config.format;
  // A rate over 16 bits does not fit here. Decoders read it from the record.
  const fields = u32(0, 1, 0, 0, (channels << 16) | 16, 0, sampleRate < ONE ? sampleRate * ONE : 0);
  return codec === 'Opus'
    ? box('Opus', fields, box('dOps', config.record))
    : box('mp4a', fields, esds(config));
}

function videoEntry({ format, record }: VideoConfig): Buffer {
  const types = VIDEO_BOXES[format.codec];
  return box(
    types.entry,
    u32(0, 1, 0, 0, 0, 0, format.width * ONE + format.height),
    u32(72 * ONE, 72 * ONE, 0), // dots per inch
    Buffer.of(0, 1), // pictures in a sample
    zeros(32), // encoder's name
    u32(0x0018_ffff), // colour depth
    box(types.record, record),
  );
}

function trak(
  type: 'video' | 'audio',
  timescale: number,
  entry: Buffer,
  size = { width: 0, height: 0 },
): Buffer {
  const isVideo = type === 'video';
  const volume = isVideo ? 0 : 0x0100_0000;
  const emptyTables = ['stts', 'stsc', 'stco'].map((table) => box(table, zeros(8)));
  return box(
    'trak',
    box(
      'tkhd',
      u32(ENABLED_IN_MOVIE, 0, 0, TRACK_ID[type], 0, 0, 0, 0, 0, volume),
      IDENTITY_MATRIX,
      u32(size.width * ONE, size.height * ONE),
    ),
    box(
      'mdia',
      box('mdhd', u32(0, 0, 0, timescale, 0, UNDETERMINED_LANGUAGE * ONE)),
      box('hdlr', zeros(8), text(isVideo ? 'vide' : 'soun'), zeros(12), text(`${type}\0`)),
      box(
        'minf',
        isVideo ? box('vmhd', u32(1, 0, 0)) : box('smhd', zeros(8)),
        box('dinf', box('dref', u32(0, 1), box('url ', u32(1)))),
        box('stbl', box('stsd', u32(0, 1), entry), ...emptyTables, box('stsz', zeros(12))),
      ),
    ),
  );
}

/** Video is timed in ticks, and audio in samples. */
export function writeInit({ video, audio }: Tracks): Buffer {
  const traks = [
    video && trak('video', TICKS_PER_SECOND, videoEntry(video), video.format),
    audio && trak('audio', audio.format.sampleRate, audioEntry(audio)),
  ].filter((each) => each !== undefined);
  const ids = [video && TRACK_ID.video, audio && TRACK_ID.audio].filter((id) => id !== undefined);
  const nextId = TRACK_ID.audio + 1;
  const mvhd = box(
    'mvhd',
    u32(0, 0, 0, 1000, 0, ONE, 0x0100_0000, 0, 0),
    IDENTITY_MATRIX,
    zeros(24),
    u32(nextId),
  );
  const mvex = box('mvex', ...ids.map((id) => box('trex', u32(0, id, 1, 0, 0, 0))));
  return Buffer.concat([
    box('ftyp', text('iso6'), u32(0), text('iso6mp41')),
    box('moov', mvhd, ...traks, mvex),
  ]);
}
