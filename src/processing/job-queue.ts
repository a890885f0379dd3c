import { WeirError } from '../base/errors.js';

/** Runs a few jobs at once and lets a few more wait, in order of arrival. The rest are refused. */
export class JobQueue {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly limits: { running: number; waiting: number }) {}

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.running < this.limits.running) this.running++;
    else if (this.waiting.length < this.limits.waiting) {
      await new Promise<void>((go) => this.waiting.push(go));
    } else {
      throw new WeirError('ServiceUnavailable', 'Too many processing jobs are waiting. Try again shortly.');
    }
    try {
      return await job();
    } finally {
      // The place is handed on directly, so that a newcomer cannot take it in between.
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}
