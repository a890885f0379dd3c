import type { FlvTag } from '../../../media/containers/flv/tags.js';
import type { TrackType } from '../../../media/stream/frame.js';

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

/** Where the tag at `at` ends, by its own header. */
function endOfTag(payload: Buffer, at: number): number {
  const start = at + TAG_HEADER_BYTES;
  return start > payload.length ? start : start + payload.readUIntBE(at + 1, 3);
}

/** Where the run of intact tags at the aggregate's end starts, going by their back pointers. */
function startOfIntactTail(payload: Buffer): number {
  for (let start = payload.length; ;) {
    const end = start - BACK_POINTER_BYTES;
    const previous = end < 0 ? -1 : end - payload.readUInt32BE(end);
    if (previous < 0 || endOfTag(payload, previous) !== end) return start;
    start = previous;
  }
}

/**
 * An aggregate is a run of FLV tags. Their timestamps are shifted so that the first equals the message's. After a
 * tag with a wrong size, it goes on at the next one that is intact.
 */
export function* unpackAggregate(
  timestamp: number,
  payload: Buffer,
  onDamage: (type: TrackType) => void,
): Generator<FlvTag> {
  const tail = startOfIntactTail(payload);
  let shift: number | undefined;
  for (let at = 0; at < payload.length;) {
    const type = payload.readUInt8(at);
    const end = endOfTag(payload, at);
    const hasHeader = at + TAG_HEADER_BYTES <= payload.length;
    const written = hasHeader ? payload.readUIntBE(at + 4, 3) + payload.readUInt8(at + 7) * 2 ** 24 : 0;
    shift ??= timestamp - written;
    const limit = at < tail ? tail : payload.length;
    if (end > limit) {
      onDamage(type === AUDIO ? 'audio' : 'video');
      at = limit;
      continue;
    }
    const tag = toTag(type, (written + shift) >>> 0, payload.subarray(at + TAG_HEADER_BYTES, end));
    if (tag) yield tag;
    at = Math.min(end + BACK_POINTER_BYTES, limit);
  }
}
