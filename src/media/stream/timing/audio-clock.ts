import { SAMPLES_PER_FRAME } from '../../codecs/aac.js';
import type { FrameTimes } from '../frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND } from './ticks.js';

/** A smaller difference between the publisher's timestamp and the sample count is treated as jitter. */
const TOLERANCE = 100 * TICKS_PER_MS;

/** Times audio by counting samples: RTMP's whole milliseconds cannot express a frame's length. */
export class AudioClock {
  private anchor: number | undefined;
  private frames = 0;
  private rate = 48_000;

  get frameDuration(): number {
    return this.durationOf(1);
  }

  stamp(timelineTime: number, rate: number): FrameTimes {
    const counted = this.anchor === undefined ? timelineTime : this.anchor + this.durationOf(this.frames);
    let time = counted;
    if (timelineTime > counted + TOLERANCE) time = timelineTime;
    // Time must not run backwards and no frame may be dropped, so frames overlap a little until back in sync.
    if (timelineTime < counted - TOLERANCE) time -= this.frameDuration >> 4;

    if (time !== counted || rate !== this.rate || this.anchor === undefined) {
      this.anchor = time;
      this.frames = 0;
      this.rate = rate;
    }
    this.frames++;
    return { time, duration: this.frameDuration, dts: time, pts: time };
  }

  private durationOf(frames: number): number {
    return Math.round(frames * ((SAMPLES_PER_FRAME * TICKS_PER_SECOND) / this.rate));
  }
}
