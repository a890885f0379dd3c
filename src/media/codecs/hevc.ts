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

const UNIT = { firstKey: 16, lastKey: 23, vps: 32, sps: 33, pps: 34, delimiter: 35, prefixSei: 39 };
/** IDR pictures, and the BLA pictures that have no skipped leading pictures. */
const CLOSED_GOP_UNITS = [17, 18, 19, 20];
const MAX_ID = { sps: 15, pps: 63 };
const ARRAY_IS_COMPLETE = 0x80;
const PROFILE_BITS = 88;
const LEVEL_BITS = 8;

const typeOf = (unit: Buffer): number => ((unit[0] ?? 0) >> 1) & 0x3f;

/** ITU-T H.265, 7.3.3. Returns the general profile, tier and level. */
function readProfile(reader: BitReader, subLayers: number): Buffer {
  const general = reader.bytes((PROFILE_BITS + LEVEL_BITS) / 8);
  if (subLayers === 0) return general;
  let subLayerBits = 0;
  for (let layer = 0; layer < subLayers; layer++) {
    if (reader.flag()) subLayerBits += PROFILE_BITS;
    if (reader.flag()) subLayerBits += LEVEL_BITS;
  }
  reader.skip(2 * (8 - subLayers) + subLayerBits);
  return general;
}

const setReader = (unit: Buffer): BitReader => unitReader(unit.subarray(2), 'an HEVC parameter set');

/** ITU-T H.265, 7.3.2.2. The `summary` is the part of an `hvcC` between its version and its arrays. */
function readSps(unit: Buffer): ParameterSet & { summary: number[] } {
  const reader = setReader(unit);
  reader.skip(4); // VPS id
  const subLayers = reader.bits(3);
  const nested = reader.bits(1);
  const general = readProfile(reader, subLayers);
  const key = parameterSetKey(UNIT.sps, readAtMost(reader, MAX_ID.sps));
  const chromaFormat = readAtMost(reader, 3);
  if (chromaFormat === 3) reader.skip(1); // separate colour planes
  const size = readCroppedSize(reader, {
    width: reader.golomb(),
    height: reader.golomb(),
    chromaFormat,
    fields: 1,
  });
  const summary = [
    ...general,
    ...[0xf0, 0, 0xfc], // segmentation and parallelism: not stated
    0xfc | chromaFormat,
    ...readDepthBytes(reader),
    ...[0, 0], // frame rate: not stated
    (Math.min(subLayers + 1, 7) << 3) | (nested << 2) | 3, // and lengths of four bytes
  ];
  return { key, summary, format: { codec: 'H265', profile: general.readUInt8(0) & 0x1f, ...size } };
}

export const hevc: VideoCodec = {
  name: 'H265',
  delimiter: Buffer.of(0, 0, 0, 1, UNIT.delimiter << 1, 1, 0x50),

  // The forbidden bit is clear, and a picture starts in layer 0.
  couldBeUnit: (bytes) => bytes.length > 1 && (bytes.readUInt16BE(0) & 0x81f8) === 0,

  typeOf,

  roleOf(unit) {
    const type = typeOf(unit);
    if (type < UNIT.vps) return 'slice';
    if (type <= UNIT.pps) return 'parameterSet';
    if (type === UNIT.prefixSei) return 'sei';
    return type === UNIT.delimiter ? 'delimiter' : 'other';
  },

  readConfigRecord(record) {
    const reader = new BitReader(record, 'the HEVC sequence header');
    reader.skip(21 * 8 + 6); // a summary of the SPS
    const lengthSize = reader.bits(2) + 1;
    const units: Buffer[] = [];
    for (let arrays = reader.bits(8); arrays > 0; arrays--) {
      reader.skip(8); // unit type
      readUnits(reader, reader.bits(16), units);
    }
    return { lengthSize, units };
  },

  // ISO/IEC 14496-15, 8.3.3.1.
  writeConfigRecord(sps, units) {
    const arrays = [UNIT.vps, UNIT.sps, UNIT.pps, UNIT.prefixSei].flatMap((type) => {
      const members = units.filter((unit) => typeOf(unit) === type);
      const flags = type === UNIT.prefixSei ? 0 : ARRAY_IS_COMPLETE;
      const header = Buffer.of(flags | type, members.length >> 8, members.length & 0xff);
      return members.length > 0 ? [Buffer.concat([header, ...withShortLengths(members)])] : [];
    });
    return Buffer.concat([Buffer.of(1, ...readSps(sps).summary, arrays.length), ...arrays]);
  },

  closesGop: (slice) => CLOSED_GOP_UNITS.includes(typeOf(slice)),

  readParameterSet(unit) {
    const type = typeOf(unit);
    if (type === UNIT.sps) return readSps(unit);
    const reader = setReader(unit);
    if (type === UNIT.vps) return { key: parameterSetKey(type, reader.bits(4)) };
    const key = parameterSetKey(type, readAtMost(reader, MAX_ID.pps));
    return { key, spsKey: parameterSetKey(UNIT.sps, readAtMost(reader, MAX_ID.sps)) };
  },

  startsPicture: (slice) => (slice[2] ?? 0) >= 0x80,

  isKeyFrame: (units) => units.some((unit) => typeOf(unit) >= UNIT.firstKey && typeOf(unit) <= UNIT.lastKey),

  isRecoveryPoint: (unit) => typeOf(unit) === UNIT.prefixSei && hasRecoveryPoint(unit, 2),
};
