import type { FrameTimes } from '../frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND } from './ticks.js';
import { MAX_GAP, MAX_STEP_BACK } from './timeline.js';

const FRAMES_AVERAGED = 64;
/** Close enough to 1 that B-frames, whose composition offsets assume the normal frame rate, stay in order. */
const CATCH_UP_PACE = 15 / 16;

/** Gives video frames timestamps that always advance, with PTS never before DTS. */
export class VideoClock {
  private averageStep = TICKS_PER_SECOND / 30;
  private steps = 0;
  private lastTimelineTime = 0;
  private decodeTime: number | undefined;
  private dts = 0;
  /** The last key frame's composition offset. Adding it makes segments run from one key frame's PTS to the next. */
  private keyOffset = 0;
  /** How much earlier the DTS is set, to allow for negative composition offsets. */
  private decodeLead = 0;

  get frameDuration(): number {
    return Math.min(Math.max(Math.round(this.averageStep), TICKS_PER_MS), MAX_GAP);
  }

  stamp(timelineTime: number, compositionOffset: number, key: boolean): FrameTimes {
    const offset = compositionOffset < -MAX_STEP_BACK || compositionOffset > MAX_GAP ? 0 : compositionOffset;
    // GStreamer gives the first frames the same DTS where it would be negative, but their PTS is correct.
    const opening = this.steps === 0 && timelineTime === this.lastTimelineTime && offset !== 0;
    const time =
      this.decodeTime === undefined || opening ? timelineTime : this.advance(this.decodeTime, timelineTime);
    this.decodeTime = time;
    this.lastTimelineTime = timelineTime;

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
  private advance(lastTime: number, timelineTime: number): number {
    const behind = timelineTime <= lastTime || this.lastTimelineTime < lastTime;
    const paced = lastTime + Math.round(this.frameDuration * CATCH_UP_PACE);
    this.updateAverageStep(timelineTime - this.lastTimelineTime);
    if (!behind) return timelineTime;
    return Math.max(timelineTime, Math.min(paced, timelineTime + MAX_STEP_BACK), lastTime + 1);
  }

  private updateAverageStep(step: number): void {
    // One gap or step back says little about the frame rate.
    const limit = this.steps === 0 ? MAX_GAP : 4 * this.frameDuration;
    this.steps = Math.min(this.steps + 1, FRAMES_AVERAGED);
    this.averageStep += (Math.min(Math.max(step, -limit), limit) - this.averageStep) / this.steps;
  }
}
