import type { ServerResponse } from 'node:http';
import { WeirError } from '../../base/errors.js';

interface Hold<Result> {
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
  private readonly held = new Set<(reason: string) => void>();
  private closed = false;

  constructor(private readonly limit: number) {}

  get count(): number {
    return this.held.size;
  }

  async hold<Result>(hold: Hold<Result>): Promise<Result> {
    if (this.closed || hold.response.destroyed) throw unavailable('The connection is closing.');
    if (this.held.size >= this.limit) throw unavailable('Too many requests are waiting for live video.');

    let wake = (): void => undefined;
    const outcome: { refusal?: string } = {};
    const giveUp = (reason: string): void => {
      outcome.refusal = reason;
      wake();
    };
    const onClose = (): void => giveUp('The client left.');
    const timer = setTimeout(giveUp, hold.timeoutMs, 'The stream has not got that far in time.');
    const unwatch = hold.watch(() => wake());
    hold.response.once('close', onClose);
    this.held.add(giveUp);
    try {
      while (outcome.refusal === undefined) {
        // Armed before the attempt, so that a write during it is not missed.
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const result = await hold.attempt();
        if (result !== undefined) return result;
        await woken;
      }
      throw unavailable(outcome.refusal);
    } finally {
      this.held.delete(giveUp);
      hold.response.off('close', onClose);
      unwatch();
      clearTimeout(timer);
    }
  }

  close(): void {
    this.closed = true;
    for (const giveUp of this.held) giveUp('The server is shutting down.');
  }
}
