import type { BitReader } from '../bit-reader.js';
import { UnusablePacketError } from '../errors.js';
import type { VideoCodecName, VideoFormat } from '../stream/frame.js';

export type UnitRole = 'slice' | 'parameterSet' | 'sei' | 'delimiter' | 'other';

export interface ParameterSet {
  /** Sets with the same key replace each other. A decoder needs them in ascending order of key. */
  key: number;
  /** Present for a sequence parameter set. */
  format?: VideoFormat;
  /** Present for a picture parameter set: the key of the SPS that it belongs to. */
  spsKey?: number;
}

/** What differs between H.264 and HEVC. Units are NAL units with no start code or length. */
export interface VideoCodec {
  name: VideoCodecName;
  /** An access unit delimiter, start code included. */
  delimiter: Buffer;
  /** Whether the bytes open with a valid unit header. */
  couldBeUnit(bytes: Buffer): boolean;
  typeOf: (unit: Buffer) => number;
  roleOf(unit: Buffer): UnitRole;
  readConfigRecord(record: Buffer): { lengthSize: number; units: Buffer[] };
  /** `units` are the parameter sets and any SEI. The record's own fields describe `sps`. */
  writeConfigRecord(sps: Buffer, units: Buffer[]): Buffer;
  readParameterSet(unit: Buffer): ParameterSet;
  startsPicture(slice: Buffer): boolean;
  isKeyFrame(units: Buffer[], markedKey: boolean): boolean;
  /** Open GOPs and intra refresh may have no key frame after the first, but decoding can start at these. */
  isRecoveryPoint: (unit: Buffer) => boolean;
  closesGop(slice: Buffer): boolean;
}

const IDS_PER_TYPE = 256;
const MAX_DIMENSION = 65_535;

export const parameterSetKey = (unitType: number, id: number): number => unitType * IDS_PER_TYPE + id;

/** Reads a field that the standard limits. A value beyond the limit shows that the set is damaged. */
export function readAtMost(reader: BitReader, max: number): number {
  const value = reader.golomb();
  if (value > max) throw new UnusablePacketError('a parameter set holds a value that is out of range');
  return value;
}

/** Reads the luma and chroma bit depths, each less 8, in the form that both kinds of record have. */
export const readDepthBytes = (reader: BitReader): number[] => [
  0xf8 | Math.min(readAtMost(reader, 8), 7),
  0xf8 | Math.min(readAtMost(reader, 8), 7),
];

/** Reads the cropping window, which both codecs count in chroma samples, and applies it. */
export function readCroppedSize(
  reader: BitReader,
  coded: { width: number; height: number; chromaFormat: number; fields: number },
): { width: number; height: number } {
  let { width, height } = coded;
  if (reader.flag()) {
    width -= (reader.golomb() + reader.golomb()) * ([1, 2].includes(coded.chromaFormat) ? 2 : 1);
    height -= (reader.golomb() + reader.golomb()) * (coded.chromaFormat === 1 ? 2 : 1) * coded.fields;
  }
  if (Math.min(width, height) < 1 || Math.max(width, height) > MAX_DIMENSION) {
    throw new UnusablePacketError('an SPS gives an impossible picture size');
  }
  return { width, height };
}
