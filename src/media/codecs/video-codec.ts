import type { BitReader } from '../bit-reader.js';
import { UnusablePacketError } from '../errors.js';
import type { VideoCodecName, VideoFormat } from '../stream/frame.js';

export type UnitRole = 'slice' | 'parameterSet' | 'sei' | 'delimiter' | 'other';

export interface ParameterSet {
  /** Sets with the same key replace each other. A decoder needs them in ascending order of key. */
  key: number;
  /** Present for a sequence parameter set. */
  format?: VideoFormat;
}

/** What differs between H.264 and HEVC. Units are NAL units with no start code or length. */
export interface VideoCodec {
  name: VideoCodecName;
  /** An access unit delimiter, start code included. */
  delimiter: Buffer;
  /** Whether the bytes open with a valid unit header. */
  couldBeUnit(bytes: Buffer): boolean;
  roleOf(unit: Buffer): UnitRole;
  readConfigRecord(record: Buffer): { lengthSize: number; units: Buffer[] };
  /** The sets come in the order that a decoder needs them. */
  writeConfigRecord(sets: Buffer[]): Buffer;
  readParameterSet(unit: Buffer): ParameterSet;
  startsPicture(slice: Buffer): boolean;
  isKeyFrame(units: Buffer[], markedKey: boolean): boolean;
  closesGop(slice: Buffer): boolean;
}

const IDS_PER_TYPE = 256;
const MAX_DIMENSION = 65_535;

export function parameterSetKey(unitType: number, id: number): number {
  if (id >= IDS_PER_TYPE) throw new UnusablePacketError('a parameter set has an id that is out of range');
  return unitType * IDS_PER_TYPE + id;
}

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
