import type { ServerResponse } from 'node:http';
import { WeirError } from '../../base/errors.js';

interface WaitOptions<Result> {
  response: ServerResponse;
  timeoutMs: number;
  /** Calls `wake` whenever another attempt may succeed, and returns the function that stops it. */
  watch(wake: () => void): () => void;
  /** Resolves to undefined while the request must go on waiting. */
  attempt(): Promise<Result | undefined>;
}

const unavailable = (message: string): WeirError => new WeirError('ServiceUnavailable', message);

/** Requests that wait for something to be written. */
export class WaitingRequests {
  private readonly waiting = new Set<(reason: string) => void>();
  private closed = false;

  constructor(private readonly limit: number) {}

  get count(): number {
    return this.waiting.size;
  }

  async wait<Result>(options: WaitOptions<Result>): Promise<Result> {
    if (this.closed || options.response.destroyed) throw unavailable('The connection is closing.');
    if (this.waiting.size >= this.limit) throw unavailable('Too many requests are waiting for live video.');

    let wake = (): void => undefined;
    const outcome: { abortReason?: string } = {};
    const abort = (reason: string): void => {
      outcome.abortReason = reason;
      wake();
    };
    const onClose = (): void => abort('The client left.');
    const timer = setTimeout(abort, options.timeoutMs, 'The stream has not got that far in time.');
    const unwatch = options.watch(() => wake());
    options.response.once('close', onClose);
    this.waiting.add(abort);
    try {
      while (outcome.abortReason === undefined) {
        // Created before the attempt, so that a write during it is not missed.
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const result = await options.attempt();
        if (result !== undefined) return result;
        await woken;
      }
      throw unavailable(outcome.abortReason);
    } finally {
      this.waiting.delete(abort);
      options.response.off('close', onClose);
      unwatch();
      clearTimeout(timer);
    }
  }

  close(): void {
    this.closed = true;
    for (const abort of this.waiting) abort('The server is shutting down.');
  }
}
