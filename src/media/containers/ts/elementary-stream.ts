import { adtsSize, writeAdtsHeader } from '../../codecs/aac.js';
import { h264 } from '../../codecs/h264.js';
import { hevc } from '../../codecs/hevc.js';
import { START_CODE } from '../../codecs/nal.js';
import { type Frame, sizeOf, type VideoFrame } from '../../stream/frame.js';

// MPEG-TS carries video as Annex B, with a delimiter before each picture, and AAC as ADTS.

const DELIMITERS = { H264: h264.delimiter, H265: hevc.delimiter };
const NO_DELIMITER = Buffer.alloc(0);

const delimiterOf = (frame: VideoFrame): Buffer =>
  frame.continuation ? NO_DELIMITER : DELIMITERS[frame.format.codec];

export function elementarySize(frame: Frame): number {
  const size = sizeOf(frame.units);
  if (frame.type === 'audio') return adtsSize(frame.config, size);
  return delimiterOf(frame).length + START_CODE.length * frame.units.length + size;
}

export function writeElementary(out: Buffer, start: number, frame: Frame): void {
  let at =
    frame.type === 'audio'
      ? writeAdtsHeader(out, start, frame.config, sizeOf(frame.units))
      : writeShort(out, start, delimiterOf(frame));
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
