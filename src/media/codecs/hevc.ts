import { BitReader } from '../bit-reader.js';
import { readUnits, unitReader } from './nal.js';
import { type ParameterSet, readCroppedSize, parameterSetKey, type VideoCodec } from './video-codec.js';

const UNIT = { firstKey: 16, lastKey: 23, vps: 32, sps: 33, pps: 34, delimiter: 35, prefixSei: 39 };
const PROFILE_BITS = 88;
const LEVEL_BITS = 8;

const typeOf = (unit: Buffer): number => ((unit[0] ?? 0) >> 1) & 0x3f;

/** ITU-T H.265, 7.3.3. */
function readProfile(reader: BitReader, subLayers: number): number {
  const profile = reader.bits(8) & 0x1f;
  reader.skip(PROFILE_BITS - 8 + LEVEL_BITS);
  if (subLayers === 0) return profile;
  let subLayerBits = 0;
  for (let layer = 0; layer < subLayers; layer++) {
    if (reader.flag()) subLayerBits += PROFILE_BITS;
    if (reader.flag()) subLayerBits += LEVEL_BITS;
  }
  reader.skip(2 * (8 - subLayers) + subLayerBits);
  return profile;
}

/** ITU-T H.265, 7.3.2.2. */
function readSps(reader: BitReader): ParameterSet {
  reader.skip(4); // VPS id
  const subLayers = reader.bits(3);
  reader.skip(1); // temporal nesting
  const profile = readProfile(reader, subLayers);
  const key = parameterSetKey(UNIT.sps, reader.golomb());
  const chromaFormat = reader.golomb();
  if (chromaFormat === 3) reader.skip(1); // separate colour planes
  const coded = { width: reader.golomb(), height: reader.golomb(), chromaFormat, fields: 1 };
  return { key, format: { codec: 'H265', profile, ...readCroppedSize(reader, coded) } };
}

export const hevc: VideoCodec = {
  name: 'H265',
  delimiter: Buffer.of(0, 0, 0, 1, UNIT.delimiter << 1, 1, 0x50),

  // The forbidden bit is clear, and a picture starts in layer 0.
  couldBeUnit: (bytes) => bytes.length > 1 && (bytes.readUInt16BE(0) & 0x81f8) === 0,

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

  writeConfigRecord: () => Buffer.alloc(0),

  closesGop: (slice) => [19, 20].includes(typeOf(slice)),

  readParameterSet(unit) {
    const reader = unitReader(unit.subarray(2), 'an HEVC parameter set');
    const type = typeOf(unit);
    if (type === UNIT.sps) return readSps(reader);
    return { key: parameterSetKey(type, type === UNIT.vps ? reader.bits(4) : reader.golomb()) };
  },

  startsPicture: (slice) => (slice[2] ?? 0) >= 0x80,

  isKeyFrame: (units) => units.some((unit) => typeOf(unit) >= UNIT.firstKey && typeOf(unit) <= UNIT.lastKey),
};
