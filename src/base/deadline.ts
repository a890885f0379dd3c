/** Waits for the task, but no longer than `ms`. The task goes on, and a later failure of it is ignored. */
export async function waitAtMost(ms: number, task: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  try {
    await Promise.race([task, new Promise((resolve) => (timer = setTimeout(resolve, ms)))]);
  } finally {
    clearTimeout(timer);
  }
}

/** Runs the task with a signal that aborts after `ms` with the reason `late()`, or with any of `signals`. */
export async function withDeadline<Result>(
  { ms, late, signals }: { ms: number; late: () => Error; signals: (AbortSignal | undefined)[] },
  task: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  // Not AbortSignal.any: on Node.js 20 it leaves a little behind on a long-lived signal at every call.
  const controller = new AbortController();
  const follow = (): void => controller.abort(signals.find((signal) => signal?.aborted)?.reason);
  for (const signal of signals) signal?.throwIfAborted();
  for (const signal of signals) signal?.addEventListener('abort', follow);
  const timer = setTimeout(() => controller.abort(late()), ms);
  try {
    return await task(controller.signal);
  } catch (error) {
    controller.signal.throwIfAborted();
    throw error;
  } finally {
    clearTimeout(timer);
    for (const signal of signals) signal?.removeEventListener('abort', follow);
  }
}
