import { BitReader } from '../bit-reader.js';
import { hasRecoveryPoint, readUnits, unitReader, withShortLengths } from './nal.js';
import {
  type ParameterSet,
  parameterSetKey,
  readAtMost,
  readCroppedSize,
  readDepthBytes,
  type VideoCodec,
} from './video-codec.js';

const UNIT = { slice: 1, idrSlice: 5, sei: 6, sps: 7, pps: 8, delimiter: 9 };
const PROFILES_WITH_CHROMA_FORMAT = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];
const MAX_ID = { sps: 31, pps: 255 };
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

interface Sampling {
  chromaFormat: number;
  depthBytes: number[];
}

function readSampling(reader: BitReader): Sampling {
  const chromaFormat = readAtMost(reader, 3);
  if (chromaFormat === 3) reader.skip(1); // separate colour planes
  const depthBytes = readDepthBytes(reader);
  reader.skip(1); // transform bypass
  if (reader.flag()) skipScalingLists(reader, chromaFormat === 3 ? 12 : 8);
  return { chromaFormat, depthBytes };
}

function skipPictureOrder(reader: BitReader): void {
  const type = readAtMost(reader, 2);
  if (type === 0) readAtMost(reader, 12);
  if (type !== 1) return;
  reader.skip(1);
  reader.golomb();
  reader.golomb();
  for (let offsets = reader.golomb(); offsets > 0; offsets--) reader.golomb();
}

/** ITU-T H.264, 7.3.2.1.1. */
function readSps(unit: Buffer): ParameterSet & { sampling?: Sampling } {
  const reader = unitReader(unit.subarray(1), 'an H.264 parameter set');
  const profile = reader.bits(8);
  reader.skip(16); // constraints, level
  const key = parameterSetKey(UNIT.sps, readAtMost(reader, MAX_ID.sps));
  const sampling = PROFILES_WITH_CHROMA_FORMAT.includes(profile) ? readSampling(reader) : undefined;
  const chromaFormat = sampling?.chromaFormat ?? 1;
  readAtMost(reader, 12); // frame number size
  skipPictureOrder(reader);
  readAtMost(reader, 16); // reference frames
  reader.skip(1); // gaps allowed
  const width = (reader.golomb() + 1) * 16;
  const fieldHeight = (reader.golomb() + 1) * 16;
  const fields = reader.flag() ? 1 : 2;
  reader.skip(fields); // adaptive frame/field if interlaced, direct inference
  const size = readCroppedSize(reader, { width, height: fieldHeight * fields, chromaFormat, fields });
  return { key, sampling, format: { codec: 'H264', profile, ...size } };
}

function isIntraSlice(unit: Buffer): boolean {
  if (typeOf(unit) !== UNIT.slice) return false;
  const reader = new BitReader(unit.subarray(1), 'a slice');
  reader.golomb(); // first macroblock
  return reader.golomb() % 5 === INTRA_SLICE;
}

export const h264: VideoCodec = {
  name: 'H264',
  delimiter: Buffer.of(0, 0, 0, 1, UNIT.delimiter, 0xf0),

  couldBeUnit: (bytes) => bytes.length > 1 && bytes.readUInt8(0) < 0x80,

  typeOf,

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

  // ISO/IEC 14496-15, 5.3.3.1.
  writeConfigRecord(sps, units) {
    // Each count is one short of the number of ids. Key frames carry every set anyway.
    const sequenceSets = units.filter((unit) => typeOf(unit) === UNIT.sps).slice(0, MAX_ID.sps);
    const pictureSets = units.filter((unit) => typeOf(unit) === UNIT.pps).slice(0, MAX_ID.pps);
    const { sampling } = readSps(sps);
    const spsExtensions = 0;
    return Buffer.concat([
      Buffer.of(1, ...sps.subarray(1, 4), 0xff, 0xe0 | sequenceSets.length),
      ...withShortLengths(sequenceSets),
      Buffer.of(pictureSets.length),
      ...withShortLengths(pictureSets),
      Buffer.from(sampling ? [0xfc | sampling.chromaFormat, ...sampling.depthBytes, spsExtensions] : []),
    ]);
  },

  closesGop: (slice) => typeOf(slice) === UNIT.idrSlice,

  readParameterSet(unit) {
    if (typeOf(unit) === UNIT.sps) return readSps(unit);
    const reader = unitReader(unit.subarray(1), 'an H.264 parameter set');
    const key = parameterSetKey(UNIT.pps, readAtMost(reader, MAX_ID.pps));
    return { key, spsKey: parameterSetKey(UNIT.sps, readAtMost(reader, MAX_ID.sps)) };
  },

  startsPicture: (slice) => (slice[1] ?? 0) >= 0x80,

  isKeyFrame: (units, markedKey) =>
    units.some((unit) => typeOf(unit) === UNIT.idrSlice) || (markedKey && units.some(isIntraSlice)),

  isRecoveryPoint: (unit) => typeOf(unit) === UNIT.sei && hasRecoveryPoint(unit, 1),
};
