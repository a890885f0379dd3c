import { allFinished } from '../base/tasks.js';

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
