import { adtsSize, isAac, writeAdtsHeader } from '../../codecs/aac.js';
import { h264 } from '../../codecs/h264.js';
import { hevc } from '../../codecs/hevc.js';
import { START_CODE } from '../../codecs/nal.js';
import { type Frame, sizeOf, type VideoFrame } from '../../stream/frame.js';

// MPEG-TS carries video as Annex B, with a delimiter before each picture, AAC as ADTS, and MP3 as it is.

const NO_DELIMITER = Buffer.alloc(0);
const DELIMITERS = { H264: h264.delimiter, H265: hevc.delimiter, AV1: NO_DELIMITER };

const delimiterOf = (frame: VideoFrame): Buffer =>
  frame.continuation ? NO_DELIMITER : DELIMITERS[frame.config.format.codec];

/** The parameter sets that a picture begins with, if any. */
export function parameterSetsOf({ config, units }: VideoFrame): Buffer[] {
  const codec = config.format.codec === 'H265' ? hevc : h264;
  return units.slice(
    0,
    units.findIndex((unit) => codec.roleOf(unit) !== 'parameterSet'),
  );
}

export function elementarySize(frame: Frame): number {
  const size = sizeOf(frame.units);
  if (frame.type === 'audio') return isAac(frame.config) ? adtsSize(frame.config, size) : size;
  return delimiterOf(frame).length + START_CODE.length * frame.units.length + size;
}

export function writeElementary(out: Buffer, start: number, frame: Frame): void {
  let at = start;
  if (frame.type === 'video') at = writeShort(out, at, delimiterOf(frame));
  else if (isAac(frame.config)) at = writeAdtsHeader(out, at, frame.config, sizeOf(frame.units));
  for (const unit of frame.units) {
    if (frame.type === 'video') at = writeShort(out, at, START_CODE);
    out.set(unit, at);
    at += unit.length;
  }
}

/** For a few bytes, a loop is faster than `set`. */
function writeShort(out: Buffer, at: number, bytes: Buffer): number {
  for (let index = 0; index < bytes.length; index++) out[at + index] = bytes[index] ?? 0;
  return at + bytes.length;
}
