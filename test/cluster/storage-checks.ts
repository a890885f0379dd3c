import { expect } from 'vitest';
import { MINUTE } from '../../src/base/clock.js';
import { newCluster } from '../support/cluster.js';
import { runJobs, TestClock } from '../support/store.js';

/** Two stores of one cluster, with one clock and a bucket `demo`. */
export async function twoStores() {
  const cluster = await newCluster();
  const clock = new TestClock();
  const stores = await Promise.all([cluster.openStore({ clock }), cluster.openStore({ clock })]);
  return { cluster, clock, stores, bucket: await stores[0].buckets.create('demo') };
}

export const contentOf = async (store, bucket, key) =>
  store.objects.readAll(await store.objects.get(bucket, key));

export async function runJob(store, name) {
  const job = store.jobs.find((each) => each.name === name);
  while (await job.step());
}

/** Moves past the grace period, waits until every store has reported since, and runs the first one's jobs. */
export async function collectGarbage({ clock, stores }) {
  clock.advance(MINUTE);
  const since = clock.now();
  const allReported = async () =>
    (await stores[0].catalog.read.holders()).every(({ reportedAt }) => reportedAt >= since);
  await expect.poll(allReported, { interval: 200 }).toBe(true);
  await runJobs(stores[0]);
}

/** Reference counts and usage totals must equal what a scan of the rows gives. */
export async function expectExactCounts(cluster) {
  const heldBy = (table, key) =>
    `select distinct ${key}, e ->> 'blob' as blob from ${table}, json_array_elements(extents::json) e`;
  const miscounted = await cluster.query(`
    select id from (
      select id, refs as counted, 0 as held from blobs
      union all select blob, 0, 1 from (${heldBy('objects', 'id')}) o
      union all select blob, 0, 1 from (${heldBy('parts', 'upload_id, number')}) p
    ) counts group by id having sum(counted) <> sum(held)`);
  expect(miscounted).toEqual([]);
  const totals = (from) =>
    cluster.query(`select coalesce(sum(items), 0) as items, coalesce(sum(bytes), 0) as bytes from ${from}`);
  const scan = `(
    select 1, size from objects union all select 1, size from parts union all select 1, 0 from uploads
  ) scan (items, bytes)`;
  expect(await totals('usage')).toEqual(await totals(scan));
}
