import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { newCluster } from '../support/cluster.js';
import { asVariables, MASTER_KEY, ROOT_KEY } from '../support/cluster-services.js';
import { runWeir, spawnServer } from '../support/server.js';

test.for([
  ['blobs', 50_000, false],
  ['only small objects', 10, false],
  ['blobs, and has lost its mark', 50_000, true],
])('an empty database is refused with a bucket that has %s', async ([, size, unmarked]) => {
  const [cluster, empty] = [await newCluster(), await newCluster()];
  const node = await cluster.spawnNode();
  const oss = await node.newBucket();
  const body = randomBytes(size);
  await oss.put('k', body);
  await node.stop();
  if (unmarked) cluster.askCeph('/weir-catalog', '--request', 'DELETE');
  const single = await spawnServer({ variables: { WEIR_MASTER_KEY: MASTER_KEY } });
  await single.stop();

  const before = cluster.askCeph('').toString();
  const lost = {
    ...cluster.flags,
    ...ROOT_KEY,
    catalogUrl: empty.flags.catalogUrl,
    port: '0',
    rtmpPort: '0',
  };
  for (const command of [['serve'], ['migrate', '--data-dir', single.dataDir]]) {
    const weir = runWeir(command, asVariables(lost));
    expect(await weir.exited).toBe(1);
    expect(weir.output.stderr).toMatch(
      /^weir: The database .* is empty, but the bucket .* holds a store.*To restore.*To start afresh.*\n$/,
    );
    expect(weir.output.stderr).not.toContain('catalog-password');
  }
  expect(await empty.query("select from pg_tables where schemaname = 'public'")).toEqual([]);
  expect(cluster.askCeph('').toString()).toBe(before);

  // Both ways out that the message names.
  expect((await (await empty.spawnNode()).client().listBuckets()).buckets).toBeNull();
  if (unmarked) return;
  const restored = (await cluster.spawnNode()).client({ bucket: oss.options.bucket });
  expect((await restored.get('k')).content).toEqual(body);
});

test('nodes that start together on an empty database do not take their new bucket for a used one', async () => {
  const cluster = await newCluster();
  const stores = await Promise.all(Array.from({ length: 5 }, () => cluster.openStore()));
  await stores[0].buckets.create('demo');
  expect(await cluster.query('select name from buckets')).toEqual([{ name: 'demo' }]);
});
