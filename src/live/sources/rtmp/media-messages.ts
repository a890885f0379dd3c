import type { FlvTag } from '../../../media/containers/flv/tags.js';
import { ProtocolError } from './protocol-error.js';

const AUDIO = 8;
const VIDEO = 9;
const AMF3_DATA = 15;
const AMF0_DATA = 18;
export const AGGREGATE = 22;

const TAG_HEADER_BYTES = 11;
const BACK_POINTER_BYTES = 4;

/** The "AMF3" forms of commands and data are AMF0 behind a zero byte. Some clients leave the byte out. */
export function unwrapAmf3(payload: Buffer): Buffer {
  return payload[0] === 0 ? payload.subarray(1) : payload;
}

/** Undefined for a message that is not media, or is empty. */
export function toTag(type: number, timestamp: number, payload: Buffer): FlvTag | undefined {
  if (payload.length === 0) return undefined;
  switch (type) {
    case AUDIO:
      return { type: 'audio', timestamp, payload };
    case VIDEO:
      return { type: 'video', timestamp, payload };
    case AMF0_DATA:
      return { type: 'data', timestamp, payload };
    case AMF3_DATA:
      return { type: 'data', timestamp, payload: unwrapAmf3(payload) };
    default:
      return undefined;
  }
}

/** An aggregate is a run of FLV tags. Their timestamps are shifted so that the first equals the message's. */
export function* unpackAggregate(timestamp: number, payload: Buffer): Generator<FlvTag> {
  let shift: number | undefined;
  for (let at = 0; at < payload.length;) {
    const start = at + TAG_HEADER_BYTES;
    const end = start > payload.length ? start : start + payload.readUIntBE(at + 1, 3);
    if (end > payload.length) throw new ProtocolError('A tag runs past the end of its aggregate message.');
    const written = payload.readUIntBE(at + 4, 3) + payload.readUInt8(at + 7) * 2 ** 24;
    shift ??= timestamp - written;
    const tag = toTag(payload.readUInt8(at), (written + shift) >>> 0, payload.subarray(start, end));
    if (tag) yield tag;
    at = end + BACK_POINTER_BYTES;
  }
}
