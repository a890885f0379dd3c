import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats a task that fails. `delayAfter` returns the milliseconds to wait before the next attempt, or throws to give up. */
export async function retry<Result>(
  task: () => Promise<Result>,
  delayAfter: (error: unknown, attempts: number) => number,
): Promise<Result> {
  for (let attempts = 1; ; attempts++) {
    try {
      return await task();
    } catch (error) {
      await sleep(delayAfter(error, attempts));
    }
  }
}
