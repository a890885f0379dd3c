import type { FrameTimes } from '../frame.js';
import { samplesToTicks, TICKS_PER_MS } from './ticks.js';

/** A difference between timestamp and sample count beyond this, plus the jitter, is corrected at once. */
const TOLERANCE = 35 * TICKS_PER_MS;
const MAX_JITTER = 115 * TICKS_PER_MS;
/** Assumed for the first frames, until it has been measured. */
const OPENING = { frames: 8, jitter: 65 * TICKS_PER_MS };
const JITTER_DECAY = 255 / 256;
/** A smaller difference is corrected once it has lasted. */
const LASTING = { frames: 32, difference: 25 * TICKS_PER_MS };

/**
 * Times audio by counting samples, since RTMP's whole milliseconds cannot express a frame's length. It returns to
 * the timestamps when frames are lost or the two clocks drift apart.
 */
export class AudioClock {
  /** Of the last frame. */
  frameDuration = 0;
  private anchor: number | undefined;
  private samples = 0;
  private rate = 0;
  private frames = 0;
  /** The last frame's timestamp, less the time that it was given. */
  private lastDifference = 0;
  private jitter = 0;
  /** The consecutive frames that differ in one direction. */
  private runLength = 0;
  private runTotal = 0;
  private catchingUp = false;

  stamp(timelineTime: number, samples: number, rate: number): FrameTimes {
    const { anchor } = this;
    const counted =
      anchor === undefined ? timelineTime : anchor + Math.round(samplesToTicks(this.samples, this.rate));
    const time = counted + this.correction(timelineTime - counted);
    if (time !== counted || rate !== this.rate) {
      this.anchor = time;
      this.samples = 0;
      this.rate = rate;
    }
    this.samples += samples;
    this.lastDifference = timelineTime - time;
    this.frameDuration = Math.round(samplesToTicks(samples, rate));
    return { time, duration: this.frameDuration, dts: time, pts: time };
  }

  private correction(difference: number): number {
    const jitter = this.frames++ < OPENING.frames ? Math.max(this.jitter, OPENING.jitter) : this.jitter;
    // Only timestamps that come early measure jitter. A late one may follow lost frames.
    const early = this.lastDifference - difference;
    this.jitter = Math.min(Math.max(this.jitter * JITTER_DECAY, 3 * early), MAX_JITTER);

    const lasting = this.lastingDifference(difference);
    const error = Math.abs(difference) > TOLERANCE + jitter ? difference : lasting;
    if (error !== 0) this.runLength = this.runTotal = 0;
    this.catchingUp = difference < 0 && (this.catchingUp || error < 0);
    // Time must not run backwards and no frame may be dropped, so frames overlap a little until back in sync.
    return this.catchingUp ? Math.max(difference, -(this.frameDuration >> 4)) : Math.max(error, 0);
  }

  /** The average of a difference that has lasted, or 0. */
  private lastingDifference(difference: number): number {
    const small = Math.abs(difference) <= LASTING.difference;
    if (small || difference * this.runTotal < 0) this.runLength = this.runTotal = 0;
    if (small) return 0;
    this.runTotal += difference;
    return ++this.runLength < LASTING.frames ? 0 : Math.round(this.runTotal / this.runLength);
  }
}
