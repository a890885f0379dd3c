import { SAMPLES_PER_FRAME } from '../../codecs/aac.js';
import type { FrameTimes } from '../frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND } from './ticks.js';

/** Within this, the publisher's timestamps are taken to differ from the sample count only by jitter. */
const TOLERANCE = 100 * TICKS_PER_MS;

/** Times audio by counting samples: RTMP's whole milliseconds cannot express a frame's length. */
export class AudioClock {
  private anchor: number | undefined;
  private frames = 0;
  private rate = 48_000;

  get frameDuration(): number {
    return this.lengthOf(1);
  }

  stamp(placed: number, rate: number): FrameTimes {
    const counted = this.anchor === undefined ? placed : this.anchor + this.lengthOf(this.frames);
    let time = counted;
    if (placed > counted + TOLERANCE) time = placed;
    // Time must not run backwards and no frame may be dropped, so frames overlap a little until back in sync.
    if (placed < counted - TOLERANCE) time -= this.frameDuration >> 4;

    if (time !== counted || rate !== this.rate || this.anchor === undefined) {
      this.anchor = time;
      this.frames = 0;
      this.rate = rate;
    }
    this.frames++;
    return { time, duration: this.frameDuration, dts: time, pts: time };
  }

  private lengthOf(frames: number): number {
    return Math.round(frames * ((SAMPLES_PER_FRAME * TICKS_PER_SECOND) / this.rate));
  }
}
