import { setTimeout as sleep } from 'node:timers/promises';
import { ClientError } from './errors.js';

const PAUSES_MS = [100, 500, 2000];

function mayPass(error: unknown): boolean {
  if (!(error instanceof ClientError)) return false;
  return error.code === 'Unreachable' || [500, 502, 503, 504].includes(error.status ?? 0);
}

/** For tasks that do no harm if they turn out to have succeeded the first time. */
export async function withRetries<Result>(task: () => Promise<Result>): Promise<Result> {
  for (const pause of PAUSES_MS) {
    try {
      return await task();
    } catch (error) {
      if (!mayPass(error)) throw error;
      await sleep(pause);
    }
  }
  return task();
}
