import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { newCluster } from '../support/cluster.js';
import { asVariables } from '../support/cluster-services.js';
import { ROOT_KEY, runWeir } from '../support/server.js';
import { scratchDirectory, TestClock } from '../support/store.js';
import { collectGarbage, contentOf, expectExactCounts } from './storage-checks.js';

async function behindLinks() {
  const cluster = await newCluster();
  const links = await cluster.faultyLinks();
  const clock = new TestClock();
  const store = await cluster.openStore({ flags: links.flags, clock });
  return { cluster, links, clock, store, stores: [store], bucket: await store.buckets.create('demo') };
}

const outcomeOf = (promise) =>
  promise.then(
    () => 'ok',
    (error) => error.code ?? error,
  );

test.for([
  ['catalog', 'cut'],
  ['catalog', 'freeze'],
  ['blobs', 'cut'],
  ['blobs', 'freeze'],
])(
  'a fault of the link to the %s (%s) gives ServiceUnavailable until it is mended',
  async ([service, fault]) => {
    const { cluster, links, store, bucket } = await behindLinks();
    const body = randomBytes(50_000);
    await store.objects.put(bucket, 'old', body);
    const calls = () =>
      Promise.all([contentOf(store, bucket, 'old'), store.objects.put(bucket, 'new', body)].map(outcomeOf));

    links[service][fault]();
    expect(await calls()).toEqual(['ServiceUnavailable', 'ServiceUnavailable']);
    links[service].mend();
    await expect.poll(calls).toEqual(['ok', 'ok']);
    expect(await store.catalog.read.damageCount()).toBe(0);
    await expectExactCounts(cluster);
  },
);

test('a queue of calls behind a silent catalog is refused together', async () => {
  const { links, store, bucket } = await behindLinks();
  links.catalog.freeze();
  // One after another, each waiting out its own time limit, these would outlast the test.
  const calls = Array.from({ length: 4000 }, (_, index) =>
    store.objects.put(bucket, index % 2 ? 'hot' : `k${index}`, Buffer.of(1)),
  );
  expect(new Set(await Promise.all(calls.map(outcomeOf)))).toEqual(new Set(['ServiceUnavailable']));
  links.catalog.mend();
  await expect.poll(() => outcomeOf(store.objects.put(bucket, 'hot', Buffer.of(1)))).toBe('ok');
});

test('connections that were dropped while idle cost no request', async () => {
  const { cluster, store, bucket } = await behindLinks();
  await cluster.query(`select pg_terminate_backend(pid) from pg_stat_activity
    where datname = current_database() and pid <> pg_backend_pid()`);
  await store.objects.put(bucket, 'k', Buffer.of(1));
  expect(await contentOf(store, bucket, 'k')).toEqual(Buffer.of(1));
});

test('a read carries on where its connection broke', async () => {
  const { links, store, bucket } = await behindLinks();
  const body = randomBytes(7_000_000);
  const reader = store.objects.read(await store.objects.put(bucket, 'k', body));
  const chunks = [(await reader.next()).value];
  links.blobs.cut();
  links.blobs.mend();
  for await (const chunk of reader) chunks.push(chunk);
  expect(Buffer.concat(chunks).equals(body)).toBe(true);
});

test('a commit whose reply is lost keeps its blob, and is not made twice', async () => {
  const opened = await behindLinks();
  const { cluster, links, store, bucket } = opened;
  await store.buckets.update(bucket, { versioning: 'Enabled' });
  const body = randomBytes(50_000);
  let writer;
  links.catalog.cutAfter((bytes, socket) => {
    if (bytes.includes('insert into "objects"')) writer = socket;
    return socket === writer && bytes.includes('commit\0');
  });
  expect(await outcomeOf(store.objects.put(bucket, 'k', body))).toBe('ServiceUnavailable');

  await collectGarbage(opened);
  expect((await store.objects.listVersions(bucket, { limit: 10 })).entries).toHaveLength(1);
  expect(await contentOf(store, bucket, 'k')).toEqual(body);
  await expectExactCounts(cluster);
});

describe('starting', () => {
  async function refusal(variables, command = ['serve']) {
    const basics = asVariables({ ...ROOT_KEY, port: '0', rtmpPort: '0', dataDir: scratchDirectory() });
    const weir = runWeir(command, { ...basics, ...variables });
    expect(await weir.exited).toBe(1);
    expect(weir.output.stderr).not.toMatch(/catalog-password|blob-store-secret|\n\s+at /);
    return weir.output.stderr;
  }

  test('nodes that start together on an empty database and bucket all come up', async () => {
    const cluster = await newCluster();
    const stores = await Promise.all(Array.from({ length: 5 }, () => cluster.openStore()));
    const body = randomBytes(20_000);
    const bucket = await stores[0].buckets.create('demo');
    await stores[1].objects.put(bucket, 'k', body);
    for (const store of stores) expect(await contentOf(store, bucket, 'k')).toEqual(body);
  });

  test('a node that does not fit the cluster is refused, with the reason and no secret', async () => {
    const [cluster, other] = [await newCluster(), await newCluster()];
    await other.openStore();
    await cluster.openStore();
    const links = await cluster.faultyLinks();
    links.catalog.cut();
    links.blobs.cut();
    const cases = [
      [{ WEIR_S3_BUCKET: '', WEIR_S3_ENDPOINT: '' }, 'Missing: WEIR_S3_ENDPOINT, WEIR_S3_BUCKET.'],
      [{ WEIR_CATALOG_URL: 'postgres://weir:catalog-password/x@localhost/weir' }, 'Percent-encode'],
      [{ WEIR_MASTER_KEY: '' }, 'Missing: WEIR_MASTER_KEY'],
      [{ WEIR_MASTER_KEY: 'ab'.repeat(32) }, 'master key is not the one'],
      [{ WEIR_ACCESS_KEY_SECRET: 'another' }, 'different root key'],
      [{ WEIR_S3_BUCKET: other.flags.s3Bucket }, 'not the one that belongs to this catalog'],
      [{ WEIR_CATALOG_URL: other.flags.catalogUrl.replace(/\w+$/, 'absent') }, '"absent" does not exist'],
      [{ WEIR_S3_SECRET_ACCESS_KEY: 'wrong' }, 'SignatureDoesNotMatch'],
      [{ WEIR_CATALOG_URL: links.catalog.url }, 'Cannot open the catalog at 127.0.0.1'],
      [{ WEIR_S3_ENDPOINT: links.blobs.url }, 'Cannot use the bucket'],
      [{ WEIR_CLASS_DIRS: 'Archive: cheap' }, 'classDirs is for a single node'],
    ];
    for (const [change, reason] of cases) {
      expect(await refusal({ ...cluster.variables, ...change })).toContain(reason);
    }
    for (const command of [['check'], ['backup', scratchDirectory()]]) {
      expect(await refusal(cluster.variables, command)).toContain('is for a single node');
    }
  });

  test('the root key can be changed once every node has stopped', async () => {
    const cluster = await newCluster();
    const first = await cluster.spawnNode();
    const { bucket } = (await first.newBucket()).options;
    await first.stop();
    const second = await cluster.spawnNode({ WEIR_ACCESS_KEY_SECRET: 'another' });
    expect((await second.client({ bucket, accessKeySecret: 'another' }).list()).res.status).toBe(200);
  });

  test("the AWS SDK's own variables change nothing, and the log stays JSON", async () => {
    const cluster = await newCluster();
    const elsewhere = await cluster.faultyLinks();
    elsewhere.blobs.cut();
    const node = await cluster.spawnNode({
      AWS_ACCESS_KEY_ID: 'other',
      AWS_SECRET_ACCESS_KEY: 'other',
      AWS_ENDPOINT_URL: elsewhere.blobs.url,
      AWS_REGION: 'not a region',
      AWS_USE_FIPS_ENDPOINT: 'true',
      AWS_DEFAULTS_MODE: 'not a mode',
    });
    const oss = await node.newBucket();
    await oss.put('k', randomBytes(20_000));
    expect(cluster.blobs()).toHaveLength(1);
    expect(node.output.stderr.split('\n').filter((line) => line && !line.startsWith('{'))).toEqual([]);
  });
});
