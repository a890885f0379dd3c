import { HAS_ADAPTATION, HEADER_SIZE, PACKET_SIZE, PID, UNIT_START } from './packet.js';
import { STREAM_TYPE } from './tables.js';

// These read only what Weir's own muxer writes.

/** A segment opens with one packet of PAT and one of PMT. */
export const TABLES_SIZE = 2 * PACKET_SIZE;

const RANDOM_ACCESS = 0x40;
/** Where the PMT's length and its first stream lie in a segment. */
const PMT_LENGTH_AT = PACKET_SIZE + HEADER_SIZE + 3;
const PMT_STREAMS_AT = PMT_LENGTH_AT + 10;

export interface Tracks {
  video?: 'H264' | 'H265';
  /** The profile, sample rate and channels of the AAC, as bits of its ADTS header. */
  audio?: number;
}

const startsFrame = (ts: Buffer, at: number, pid: number): boolean =>
  ts.readUInt16BE(at + 1) === ((UNIT_START << 8) | pid);

/** Where the last video key frame starts, in a run of whole packets. */
export function lastKeyFrameIn(ts: Buffer): number | undefined {
  for (let at = ts.length - PACKET_SIZE; at >= 0; at -= PACKET_SIZE) {
    if (startsFrame(ts, at, PID.video) && ts.readUInt8(at + 5) & RANDOM_ACCESS) return at;
  }
  return undefined;
}

function audioFormatIn(ts: Buffer): number | undefined {
  for (let at = 0; at + PACKET_SIZE <= ts.length; at += PACKET_SIZE) {
    if (!startsFrame(ts, at, PID.audio)) continue;
    const pes = at + HEADER_SIZE + (ts.readUInt8(at + 3) & HAS_ADAPTATION ? ts.readUInt8(at + 4) + 1 : 0);
    const adts = pes + 9 + ts.readUInt8(pes + 8);
    return ts.readUInt16BE(adts + 2) & 0xfdc0;
  }
  return undefined;
}

/** The tracks of a segment, from its opening bytes. */
export function tracksIn(head: Buffer): Tracks {
  const firstType = head[PMT_STREAMS_AT];
  const video = (['H264', 'H265'] as const).find((codec) => STREAM_TYPE[codec] === firstType);
  return { video, audio: audioFormatIn(head) };
}
