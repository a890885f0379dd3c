interface Waiter {
  since: number;
  resolve: () => void;
  reject: (error: Error) => void;
}

export interface QueueLimits {
  /** Further tasks are refused at once. */
  maxWaiting?: number;
  /** A task that has waited longer is refused when a permit becomes free. */
  maxWaitMs?: number;
  refusal(): Error;
}

/** Runs up to `size` tasks at once. The others wait in order of arrival. */
export class Semaphore {
  private running = 0;
  private readonly waiting = new Set<Waiter>();

  constructor(
    private readonly size: number,
    private readonly limits?: QueueLimits,
  ) {}

  get isIdle(): boolean {
    return this.running === 0;
  }

  async run<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.running < this.size) this.running++;
    else await this.wait();
    try {
      return await task();
    } finally {
      this.release();
    }
  }

  rejectWaiting(error: Error): void {
    for (const waiter of this.waiting) waiter.reject(error);
    this.waiting.clear();
  }

  private wait(): Promise<void> {
    const { limits } = this;
    if (limits && this.waiting.size >= (limits.maxWaiting ?? Infinity)) throw limits.refusal();
    return new Promise((resolve, reject) => this.waiting.add({ since: performance.now(), resolve, reject }));
  }

  /** The permit goes straight to the next waiter, so that a new task cannot take it in between. */
  private release(): void {
    const { limits } = this;
    for (const waiter of this.waiting) {
      this.waiting.delete(waiter);
      if (limits && performance.now() - waiter.since >= (limits.maxWaitMs ?? Infinity)) {
        waiter.reject(limits.refusal());
      } else {
        waiter.resolve();
        return;
      }
    }
    this.running--;
  }
}
