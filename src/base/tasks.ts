/** Like `Promise.all`, but a failure waits until the other tasks are over too. */
export async function allFinished(tasks: Iterable<unknown>): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks)) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}

/** Passes the items on, and fails at the next one once the signal has aborted. */
export async function* untilAborted<Item>(
  items: AsyncIterable<Item>,
  signal: AbortSignal | undefined,
): AsyncGenerator<Item> {
  for await (const item of items) {
    signal?.throwIfAborted();
    yield item;
  }
}
