import type { FrameTimes } from '../frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND } from './ticks.js';
import { MAX_GAP, MAX_STEP_BACK } from './timeline.js';

const FRAMES_AVERAGED = 64;
/** Gentle enough that B-frames, whose offsets assume the full pace, keep their order. */
const CATCH_UP_PACE = 15 / 16;

/** Gives video frames times that always advance, and never a presentation before its decoding. */
export class VideoClock {
  private averageStep = TICKS_PER_SECOND / 30;
  private steps = 0;
  private lastPlaced = 0;
  private decodeTime: number | undefined;
  private dts = 0;
  /** The last key frame's composition offset. Adding it makes segments run from one key frame's showing to the next. */
  private keyOffset = 0;
  /** How far decoding runs ahead, to make room for negative composition offsets. */
  private decodeLead = 0;

  get frameDuration(): number {
    return Math.min(Math.max(Math.round(this.averageStep), TICKS_PER_MS), MAX_GAP);
  }

  stamp(placed: number, compositionOffset: number, key: boolean): FrameTimes {
    const offset = compositionOffset < -MAX_STEP_BACK || compositionOffset > MAX_GAP ? 0 : compositionOffset;
    // GStreamer stamps the opening frames alike, where their decoding times would be negative, yet shows them on time.
    const opening = this.steps === 0 && placed === this.lastPlaced && offset !== 0;
    const time = this.decodeTime === undefined || opening ? placed : this.advance(this.decodeTime, placed);
    this.decodeTime = time;
    this.lastPlaced = placed;

    if (key) this.keyOffset = Math.min(offset, MAX_STEP_BACK);
    this.decodeLead = Math.max(this.decodeLead, -offset);
    const dts = (this.dts = Math.max(time - this.decodeLead, this.dts + 1));
    return {
      time: time + this.keyOffset,
      duration: this.frameDuration,
      dts,
      pts: Math.max(time + offset, dts),
    };
  }

  /** After a step back, frames go on at nearly their usual pace until the publisher's clock has caught up. */
  private advance(lastTime: number, placed: number): number {
    const behind = placed <= lastTime || this.lastPlaced < lastTime;
    const paced = lastTime + Math.round(this.frameDuration * CATCH_UP_PACE);
    this.learn(placed - this.lastPlaced);
    if (!behind) return placed;
    return Math.max(placed, Math.min(paced, placed + MAX_STEP_BACK), lastTime + 1);
  }

  private learn(step: number): void {
    // One gap or step back says little about the frame rate.
    const limit = this.steps === 0 ? MAX_GAP : 4 * this.frameDuration;
    this.steps = Math.min(this.steps + 1, FRAMES_AVERAGED);
    this.averageStep += (Math.min(Math.max(step, -limit), limit) - this.averageStep) / this.steps;
  }
}
