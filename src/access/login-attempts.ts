import { LRUCache } from 'lru-cache';
import { MINUTE, type Clock } from '../base/clock.js';
import { WeirError } from '../base/errors.js';

const MAX_FAILURES = 10;
const WINDOW_MS = 5 * MINUTE;

/** Clock skew is refused before the key is checked, and a server error says nothing about the key. */
const isBadCredential = (error: unknown): boolean =>
  error instanceof WeirError && error.status < 500 && error.code !== 'RequestTimeTooSkewed';

/** Limits failed logins by client address. Counting by key would let anyone lock its owner out. */
export class LoginAttempts {
  private readonly windows = new LRUCache<string, { failures: number; endsAt: number }>({ max: 10_000 });

  constructor(private readonly clock: Clock) {}

  async attempt<Result>(address: string, check: () => Promise<Result>): Promise<Result> {
    const now = this.clock.now();
    const known = this.windows.get(address);
    const window = known && known.endsAt > now ? known : { failures: 0, endsAt: now + WINDOW_MS };
    this.windows.set(address, window);
    if (window.failures >= MAX_FAILURES) {
      const minutes = Math.ceil((window.endsAt - now) / MINUTE);
      throw new WeirError('AccessDenied', `Too many failed logins. Try again in ${minutes} min.`);
    }

    // Counted before the outcome is known, so that concurrent attempts cannot exceed the limit.
    window.failures++;
    try {
      const result = await check();
      window.failures--;
      return result;
    } catch (error) {
      if (!isBadCredential(error)) window.failures--;
      throw error;
    }
  }
}
