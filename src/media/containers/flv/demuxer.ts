import { UnusablePacketError } from '../../errors.js';
import type { TrackType } from '../../stream/frame.js';
import type { PacketSink } from '../../stream/packet.js';
import { TICKS_PER_MS } from '../../stream/timing/ticks.js';
import { readAnnouncedTracks } from './metadata.js';
import { type FlvTag, readAudioTag, readVideoTag, type TagContent } from './tags.js';

const MAX_AGREEING_STEP = 2 ** 22;

/**
 * The step between two timestamps, across any rollover. FLV wraps at 2^32 ms, but some encoders wrap at
 * 2^31 or 2^24. All are multiples of 2^24 ms (4.7 hours), so the low 24 bits give the step in every case.
 */
function stepBetween(earlier: number, later: number): number {
  return ((later - earlier) << 8) >> 8;
}

/** Turns the FLV tags of one stream into packets. */
export class FlvDemuxer {
  /** In milliseconds, with rollover undone. */
  private time = 0;
  /** A recent time that agreed with the one before it. Counting from a wild one could add a rollover. */
  private reference: number | undefined;

  constructor(private readonly sink: PacketSink) {}

  write({ type, timestamp, payload }: FlvTag): void {
    if (type === 'data') {
      const tracks = readAnnouncedTracks(payload);
      if (tracks) this.sink.announce(tracks);
      return;
    }
    const content = this.read(type, payload);
    if (!content) return;
    const { codec, kind, markedKey, compositionOffset, data } = content;
    // Encoders give a repeated sequence header any timestamp, often 0.
    if (kind === 'frame') this.advance(timestamp);
    const dts = this.time * TICKS_PER_MS;
    this.sink.write({ type, codec, kind, dts, pts: dts + compositionOffset * TICKS_PER_MS, markedKey, data });
  }

  private advance(timestamp: number): void {
    const reference = this.reference ?? timestamp;
    const time = reference + stepBetween(reference, timestamp);
    this.reference = Math.abs(time - this.time) < MAX_AGREEING_STEP ? time : reference;
    this.time = time;
  }

  private read(type: TrackType, payload: Buffer): TagContent | undefined {
    try {
      return type === 'video' ? readVideoTag(payload) : readAudioTag(payload);
    } catch (error) {
      if (!(error instanceof UnusablePacketError)) throw error;
      this.sink.dropped(type, error.message);
      return undefined;
    }
  }
}
