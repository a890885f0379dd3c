const INTERVALS_KEPT = 8;

/** The recent intervals between key frames, which tell how long the next one may take. */
export class KeyIntervals {
  private intervals: number[] = [];
  private lastMs: number | undefined;

  get hasOnlyOneKeyFrame(): boolean {
    return this.lastMs !== undefined && this.intervals.length === 0;
  }

  add(timeMs: number): void {
    if (this.lastMs !== undefined) {
      this.intervals = [timeMs - this.lastMs, ...this.intervals].slice(0, INTERVALS_KEPT);
    }
    this.lastMs = timeMs;
  }

  /** Longer ones are left out, since they fit in no segment, wherever it starts. */
  longestUpTo(mostMs: number): number {
    return Math.max(0, ...this.intervals.filter((interval) => interval <= mostMs));
  }
}
