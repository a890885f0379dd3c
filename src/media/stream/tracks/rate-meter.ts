import { TICKS_PER_SECOND } from '../timing/ticks.js';

const WINDOW = 10 * TICKS_PER_SECOND;

interface Totals {
  time: number;
  frames: number;
  bytes: number;
}

/** Averages over the last 10 to 20 seconds of media time, so the speed of the push does not matter. */
export class RateMeter {
  private readonly now: Totals = { time: 0, frames: 0, bytes: 0 };
  private from: Totals | undefined;
  private nextFrom: Totals | undefined;

  add(time: number, frames: number, bytes: number): void {
    this.now.time = time;
    this.now.frames += frames;
    this.now.bytes += bytes;
    if (this.nextFrom && time - this.nextFrom.time < WINDOW) return;
    this.from = this.nextFrom ?? { ...this.now };
    this.nextFrom = { ...this.now };
  }

  perSecond(what: 'frames' | 'bytes'): number {
    const { from, now } = this;
    if (!from || now.time === from.time) return 0;
    return Math.round(((now[what] - from[what]) * TICKS_PER_SECOND) / (now.time - from.time));
  }
}
