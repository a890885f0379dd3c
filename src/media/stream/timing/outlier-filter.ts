import type { TrackType } from '../frame.js';
import type { Packet } from '../packet.js';
import { TICKS_PER_MS, TICKS_PER_SECOND } from './ticks.js';
import { MAX_GAP } from './timeline.js';

/** The clocks absorb a smaller error. */
const TOLERANCE = 100 * TICKS_PER_MS;
/** How far one track may run ahead of the other in the stream. */
const MAX_LEAD = 2 * TICKS_PER_SECOND;
const ASSUMED_STEP = 30 * TICKS_PER_MS;
const MAX_HELD_PACKETS = 4;

interface TrackState {
  /** Of the last frame that was passed on. */
  dts?: number;
  step: number;
  /** A frame with a doubtful timestamp, then any sequence headers that followed it. */
  held: Packet[];
}

/**
 * Corrects a single wild timestamp. It looks just like a gap or a jump until the next frame comes, so a frame with
 * an unexpected timestamp is held until then, or until the other track confirms it. No other frame is held.
 */
export class OutlierFilter {
  private readonly tracks: Record<TrackType, TrackState> = {
    audio: { step: 0, held: [] },
    video: { step: 0, held: [] },
  };

  constructor(private readonly next: (packet: Packet) => void) {}

  write(packet: Packet): void {
    const track = this.tracks[packet.type];
    const other = this.tracks[packet.type === 'audio' ? 'video' : 'audio'];
    if (packet.kind !== 'frame') {
      if (track.held.length >= MAX_HELD_PACKETS) this.release(track);
      this.passOrHold(track, packet, track.held.length === 0);
      return;
    }
    const { dts } = packet;
    const otherHeld = other.held[0];
    if (otherHeld && confirms(dts, other, otherHeld.dts)) this.release(other);
    if (track.held.length > 0) {
      correct(track, dts);
      this.release(track);
    }
    const confirmed = other.dts !== undefined && confirms(other.dts, track, dts);
    this.passOrHold(track, packet, confirmed || isExpected(track, dts));
  }

  flush(): void {
    this.release(this.tracks.video);
    this.release(this.tracks.audio);
  }

  private passOrHold(track: TrackState, packet: Packet, pass: boolean): void {
    if (!pass) {
      track.held.push({ ...packet, data: Buffer.from(packet.data) });
      return;
    }
    if (packet.kind === 'frame') {
      if (track.dts !== undefined && packet.dts > track.dts) track.step = packet.dts - track.dts;
      track.dts = packet.dts;
    }
    this.next(packet);
  }

  private release(track: TrackState): void {
    for (const packet of track.held.splice(0)) this.passOrHold(track, packet, true);
  }
}

function isExpected({ dts: last, step }: TrackState, dts: number): boolean {
  return last !== undefined && dts >= last - TOLERANCE && dts <= last + 2 * step + TOLERANCE;
}

/** Whether the other track's time shows that a step forward to `dts` is real. */
function confirms(otherDts: number, track: TrackState, dts: number): boolean {
  const lead = otherDts - dts;
  // The timeline aligns tracks that count from different origins by when they arrive.
  if (track.dts === undefined && Math.abs(lead) > MAX_GAP) return true;
  return dts >= (track.dts ?? dts) && lead >= -TOLERANCE && lead <= MAX_LEAD;
}

/** Puts the held frame between its neighbours, if they are in order and it is not. */
function correct({ dts: before, held }: TrackState, after: number): void {
  const [frame] = held;
  if (!frame) return;
  const wild =
    before === undefined
      ? frame.dts > after + TOLERANCE
      : after >= before && after - before < Math.abs(after - frame.dts);
  if (!wild) return;
  const dts = before === undefined ? after - ASSUMED_STEP : Math.round((before + after) / 2);
  held[0] = { ...frame, dts, pts: frame.pts - frame.dts + dts };
}
