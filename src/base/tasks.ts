/** Like `Promise.all`, but rejects only after every task has settled. */
export async function allFinished(tasks: Iterable<unknown>): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks)) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}

/** Forwards the items, and throws at the next one once the signal has aborted. */
export async function* untilAborted<Item>(
  items: AsyncIterable<Item>,
  signal: AbortSignal | undefined,
): AsyncGenerator<Item> {
  for await (const item of items) {
    signal?.throwIfAborted();
    yield item;
  }
}

/** Runs at most `limit` tasks at once. After a failure it starts no more, and waits for those under way. */
export async function inParallel<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  limit: number,
  task: (item: Item) => Promise<unknown>,
): Promise<void> {
  // One generator for all workers: the first to fail closes it for the rest.
  const queue = (async function* () {
    yield* items;
  })();
  const workers = Array.from({ length: limit }, async () => {
    for await (const item of queue) await task(item);
  });
  await allFinished(workers);
}
