import type { Clock } from '../../../base/clock.js';
import { type Frame, sizeOf, type StreamReader, type TrackType } from '../frame.js';
import { TICKS_PER_SECOND } from '../timing/ticks.js';

/** How long a track's first frame is waited for, by what is known of the track. */
const MAX_WAIT_TICKS = {
  unusable: 0,
  unannounced: TICKS_PER_SECOND / 2,
  expected: 4 * TICKS_PER_SECOND,
  /** Video that was joined in the middle of a GOP. */
  awaitingKeyFrame: 10 * TICKS_PER_SECOND,
};
const MAX_HELD_BYTES = 16 * 1024 * 1024;
const BYTES_PER_HELD_FRAME = 512;
const BYTES_PER_HELD_UNIT = 128;

export type TrackStatus = keyof typeof MAX_WAIT_TICKS;

/**
 * Holds back the opening frames until it is clear which tracks the stream has. Players set up their decoders
 * from the first segment: they stall on a listed track that never comes, and miss one that is not listed.
 */
export class TrackGate {
  private held: Frame[] | undefined = [];
  private heldBytes = 0;
  private receivedAt: number | undefined;
  private readonly statuses: Partial<Record<TrackType, TrackStatus>> = {};

  constructor(
    private readonly reader: StreamReader,
    private readonly clock: Clock,
  ) {}

  /** Takes what the publisher claims, unless the track has already shown otherwise. */
  announce(tracks: Record<TrackType, boolean>): void {
    if (!tracks.audio) this.statuses.audio ??= 'unannounced';
    if (!tracks.video) this.statuses.video ??= 'unannounced';
  }

  expect(type: TrackType, status: TrackStatus): void {
    this.statuses[type] = status;
  }

  write(frame: Frame): void {
    if (!this.held) {
      this.reader.write(frame);
      return;
    }
    this.receivedAt ??= this.clock.now();
    this.held.push({ ...frame, units: frame.units.map((unit) => Buffer.from(unit)) });
    this.heldBytes += sizeOf(frame.units) + BYTES_PER_HELD_FRAME + BYTES_PER_HELD_UNIT * frame.units.length;

    const first = this.held[0] ?? frame;
    const maxWait = MAX_WAIT_TICKS[this.statuses[first.type === 'audio' ? 'video' : 'audio'] ?? 'expected'];
    const waited = frame.times.time - first.times.time;
    if (frame.type !== first.type || waited >= maxWait || this.heldBytes > MAX_HELD_BYTES) this.release();
  }

  /** Forgets what is held, so that a stream that is refused at its start leaves nothing behind. */
  discard(): void {
    this.held &&= [];
  }

  /** Stops waiting, and passes on whatever is held. */
  release(): void {
    const { held, receivedAt } = this;
    if (!held?.length || receivedAt === undefined) return;
    this.held = undefined;
    const video = held.filter((frame) => frame.type === 'video');
    const audio = held.filter((frame) => frame.type === 'audio');
    const time = Math.min(video[0]?.times.time ?? Infinity, audio[0]?.times.time ?? Infinity);
    this.reader.begin({
      tracks: { video: video[0]?.format, audio: audio[0]?.config.format },
      time,
      receivedAt,
    });
    // A segment opens with its key frame, even if some audio came first.
    for (const frame of [...video, ...audio]) this.reader.write(frame);
  }
}
