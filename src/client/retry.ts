import { retry } from '../base/retry.js';
import { ClientError } from './errors.js';

const DELAYS_MS = [100, 500, 2000];

function isTransient(error: unknown): boolean {
  if (!(error instanceof ClientError)) return false;
  return error.code === 'Unreachable' || [500, 502, 503, 504].includes(error.status ?? 0);
}

/** Only for idempotent tasks: an attempt that seems to fail may have succeeded. */
export function withRetries<Result>(task: () => Promise<Result>): Promise<Result> {
  return retry(task, (error, attempts) => {
    const delay = DELAYS_MS[attempts - 1];
    if (delay === undefined || !isTransient(error)) throw error;
    return delay;
  });
}
