import { BitReader } from '../bit-reader.js';
import { readUnits, unitReader } from './nal.js';
import { type ParameterSet, readCroppedSize, parameterSetKey, type VideoCodec } from './video-codec.js';

const UNIT = { slice: 1, idrSlice: 5, sei: 6, sps: 7, pps: 8, delimiter: 9 };
const PROFILES_WITH_CHROMA_FORMAT = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];
const RECOVERY_POINT_SEI = 6;
const INTRA_SLICE = 2;

const typeOf = (unit: Buffer): number => (unit[0] ?? 0) & 0x1f;

function skipScalingLists(reader: BitReader, count: number): void {
  for (let list = 0; list < count; list++) {
    if (!reader.flag()) continue;
    let scale = 8;
    for (let left = list < 6 ? 16 : 64; left > 0 && scale !== 0; left--) {
      scale = (scale + reader.signedGolomb()) & 0xff;
    }
  }
}

function readChromaFormat(reader: BitReader): number {
  const chromaFormat = reader.golomb();
  if (chromaFormat === 3) reader.skip(1); // separate colour planes
  reader.golomb(); // luma bit depth
  reader.golomb(); // chroma bit depth
  reader.skip(1); // transform bypass
  if (reader.flag()) skipScalingLists(reader, chromaFormat === 3 ? 12 : 8);
  return chromaFormat;
}

function skipPictureOrder(reader: BitReader): void {
  const type = reader.golomb();
  if (type === 0) reader.golomb();
  if (type !== 1) return;
  reader.skip(1);
  reader.golomb();
  reader.golomb();
  for (let offsets = reader.golomb(); offsets > 0; offsets--) reader.golomb();
}

/** ITU-T H.264, 7.3.2.1.1. */
function readSps(reader: BitReader): ParameterSet {
  const profile = reader.bits(8);
  reader.skip(16); // constraints, level
  const key = parameterSetKey(UNIT.sps, reader.golomb());
  const chromaFormat = PROFILES_WITH_CHROMA_FORMAT.includes(profile) ? readChromaFormat(reader) : 1;
  reader.golomb(); // frame number size
  skipPictureOrder(reader);
  reader.golomb(); // reference frames
  reader.skip(1); // gaps allowed
  const width = (reader.golomb() + 1) * 16;
  const fieldHeight = (reader.golomb() + 1) * 16;
  const fields = reader.flag() ? 1 : 2;
  reader.skip(fields); // adaptive frame/field if interlaced, direct inference
  const size = readCroppedSize(reader, { width, height: fieldHeight * fields, chromaFormat, fields });
  return { key, format: { codec: 'H264', profile, ...size } };
}

/** Open GOPs and intra refresh have no IDR pictures after the first, but decoding can start at these. */
function isRecoveryPoint(unit: Buffer): boolean {
  if (typeOf(unit) === UNIT.sei) return unit[1] === RECOVERY_POINT_SEI;
  if (typeOf(unit) !== UNIT.slice) return false;
  const reader = new BitReader(unit.subarray(1), 'a slice');
  reader.golomb(); // first macroblock
  return reader.golomb() % 5 === INTRA_SLICE;
}

export const h264: VideoCodec = {
  name: 'H264',
  delimiter: Buffer.of(0, 0, 0, 1, UNIT.delimiter, 0xf0),

  couldBeUnit: (bytes) => bytes.length > 1 && bytes.readUInt8(0) < 0x80,

  roleOf(unit) {
    const type = typeOf(unit);
    if (type >= UNIT.slice && type <= UNIT.idrSlice) return 'slice';
    if (type === UNIT.sps || type === UNIT.pps) return 'parameterSet';
    if (type === UNIT.sei) return 'sei';
    return type === UNIT.delimiter ? 'delimiter' : 'other';
  },

  readConfigRecord(record) {
    const reader = new BitReader(record, 'the H.264 sequence header');
    reader.skip(38); // version, profile, level
    const lengthSize = reader.bits(2) + 1;
    const units: Buffer[] = [];
    readUnits(reader, reader.bits(8) & 0x1f, units); // SPS
    readUnits(reader, reader.bits(8), units); // PPS
    return { lengthSize, units };
  },

  writeConfigRecord(sets) {
    const [sps = [], pps = []] = [UNIT.sps, UNIT.pps].map((type) =>
      sets.filter((set) => typeOf(set) === type),
    );
    const sized = (set: Buffer): Buffer[] => [Buffer.of(set.length >> 8, set.length & 0xff), set];
    return Buffer.concat([
      Buffer.of(1, ...(sps[0]?.subarray(1, 4) ?? []), 0xff, 0xe0 | sps.length),
      ...sps.flatMap(sized),
      Buffer.of(pps.length),
      ...pps.flatMap(sized),
    ]);
  },

  closesGop: (slice) => typeOf(slice) === UNIT.idrSlice,

  readParameterSet(unit) {
    const reader = unitReader(unit.subarray(1), 'an H.264 parameter set');
    return typeOf(unit) === UNIT.sps ? readSps(reader) : { key: parameterSetKey(UNIT.pps, reader.golomb()) };
  },

  startsPicture: (slice) => (slice[1] ?? 0) >= 0x80,

  isKeyFrame: (units, markedKey) =>
    units.some((unit) => typeOf(unit) === UNIT.idrSlice) || (markedKey && units.some(isRecoveryPoint)),
};
