interface Waiter {
  since: number;
  resolve: () => void;
  reject: (error: Error) => void;
}

/** Lets so many use the database at once, in the order they came. A burst waits here, as long as it moves. */
export class Turns {
  private readonly waiting = new Set<Waiter>();

  constructor(
    private free: number,
    private readonly longestWaitMs: number,
    private readonly tooLate: () => Error,
  ) {}

  /** Whoever gets a turn must `pass` it on. */
  take(): Promise<void> {
    if (this.free === 0) {
      return new Promise((resolve, reject) =>
        this.waiting.add({ since: performance.now(), resolve, reject }),
      );
    }
    this.free--;
    return Promise.resolve();
  }

  pass(): void {
    for (const waiter of this.waiting) {
      this.waiting.delete(waiter);
      if (performance.now() - waiter.since < this.longestWaitMs) {
        waiter.resolve();
        return;
      }
      waiter.reject(this.tooLate());
    }
    this.free++;
  }

  /** For an outage, which those in line need not each find out for themselves. */
  refuseAll(error: Error): void {
    for (const waiter of this.waiting) waiter.reject(error);
    this.waiting.clear();
  }
}
