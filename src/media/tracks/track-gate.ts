import { type Frame, type Program, sizeOf, type TrackType } from '../frame.js';
import { TICKS_PER_SECOND } from '../timing/ticks.js';

/** How long a track's first frame is waited for, by what is known of the track. */
const PATIENCE = {
  unusable: 0,
  unannounced: TICKS_PER_SECOND / 2,
  expected: 4 * TICKS_PER_SECOND,
  /** Video that was joined in the middle of a GOP. */
  awaitingKeyFrame: 10 * TICKS_PER_SECOND,
};
const MAX_HELD_BYTES = 16 * 1024 * 1024;
const BYTES_PER_HELD_FRAME = 512;

export type TrackOutlook = keyof typeof PATIENCE;

export interface FrameSink {
  /** Called once, before the first frame. `start` is the time of the earliest frame. */
  begin(program: Program, start: number): void;
  write(frame: Frame): void;
}

/**
 * Holds back the opening frames until it is clear which tracks the stream has. Players set up their decoders
 * from the first segment: they stall on a listed track that never comes, and miss one that is not listed.
 */
export class TrackGate {
  private held: Frame[] | undefined = [];
  private heldBytes = 0;
  private readonly outlooks: Partial<Record<TrackType, TrackOutlook>> = {};

  constructor(private readonly sink: FrameSink) {}

  /** Takes what the publisher claims, unless the track has already shown otherwise. */
  announce(tracks: Record<TrackType, boolean>): void {
    if (!tracks.audio) this.outlooks.audio ??= 'unannounced';
    if (!tracks.video) this.outlooks.video ??= 'unannounced';
  }

  expect(type: TrackType, outlook: TrackOutlook): void {
    this.outlooks[type] = outlook;
  }

  write(frame: Frame): void {
    if (!this.held) {
      this.sink.write(frame);
      return;
    }
    this.held.push({ ...frame, chunks: [Buffer.concat(frame.chunks)] });
    this.heldBytes += sizeOf(frame.chunks) + BYTES_PER_HELD_FRAME;

    const first = this.held[0] ?? frame;
    const patience = PATIENCE[this.outlooks[first.type === 'audio' ? 'video' : 'audio'] ?? 'expected'];
    const waited = frame.times.time - first.times.time;
    if (frame.type !== first.type || waited >= patience || this.heldBytes > MAX_HELD_BYTES) this.release();
  }

  /** Forgets what is held, so that a stream that is refused at its start leaves nothing behind. */
  discard(): void {
    this.held &&= [];
  }

  /** Stops waiting, and passes on whatever is held. */
  release(): void {
    const { held } = this;
    if (!held?.length) return;
    this.held = undefined;
    const video = held.filter((frame) => frame.type === 'video');
    const audio = held.filter((frame) => frame.type === 'audio');
    const start = Math.min(video[0]?.times.time ?? Infinity, audio[0]?.times.time ?? Infinity);
    this.sink.begin({ video: video[0]?.codec, audio: audio.length > 0 }, start);
    // A segment opens with its key frame, even if some audio came first.
    for (const frame of [...video, ...audio]) this.sink.write(frame);
  }
}
