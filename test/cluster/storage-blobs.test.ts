import { createHash, randomBytes } from 'node:crypto';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { MINUTE } from '../../src/base/clock.js';
import { newCluster } from '../support/cluster.js';
import { loopbackAgent, memoryOf } from '../support/server.js';
import { collectGarbage, contentOf, expectExactCounts, runJob, twoStores } from './storage-checks.js';

const MiB = 1024 * 1024;

async function appendAll({ objects }, bucket, key, pieces, options = {}) {
  let object = await objects.append(bucket, key, 0, pieces[0], options);
  for (const piece of pieces.slice(1)) object = await objects.appendTo(bucket, object, piece);
  return object;
}

const piecesOf = (count, size = 20_000) => Array.from({ length: count }, () => randomBytes(size));
const extentsOf = async (store, bucket, key) => (await store.objects.get(bucket, key)).content.extents;

async function mergeAll({ stores }) {
  for (const store of stores) await runJob(store, 'merge');
}

describe('merging', () => {
  test.for([undefined, { cipher: 'AES256' }])(
    'joins a finished object unseen by those who hold it, encryption %j',
    async (encryption) => {
      const opened = await twoStores();
      const { stores, bucket, clock, cluster } = opened;
      const pieces = piecesOf(6);
      const held = await appendAll(stores[0], bucket, 'log', pieces.slice(0, 5), { encryption });
      await mergeAll(opened);
      expect(await extentsOf(stores[1], bucket, 'log')).toHaveLength(5);

      clock.advance(MINUTE);
      await mergeAll(opened);
      expect(await stores[1].objects.get(bucket, 'log')).toMatchObject({
        etag: held.etag,
        modifiedAt: held.modifiedAt,
      });
      await collectGarbage(opened);
      expect(cluster.blobs()).toHaveLength(1);
      expect(cluster.askCeph(`/${cluster.blobs()[0]}`).includes(pieces[2])).toBe(!encryption);

      await stores[0].copies.copy({ bucket, object: held }, bucket, 'copy', { encryption });
      const grown = await stores[0].objects.appendTo(bucket, held, pieces[5]);
      expect(await stores[1].objects.readAll(grown)).toEqual(Buffer.concat(pieces));
      expect(await contentOf(stores[1], bucket, 'copy')).toEqual(Buffer.concat(pieces.slice(0, 5)));
      await expectExactCounts(cluster);
    },
  );

  test('keeps up with an object that never rests, and leaves its long head alone', async () => {
    const opened = await twoStores();
    const { stores, bucket, cluster } = opened;
    const pieces = [randomBytes(5 * MiB), ...piecesOf(100, 50)];
    let appending = true;
    const appended = appendAll(stores[0], bucket, 'log', pieces).finally(() => (appending = false));
    while (appending) await mergeAll(opened);
    await appended;
    await mergeAll(opened);
    const extents = await extentsOf(stores[1], bucket, 'log');
    expect(extents.length).toBeLessThanOrEqual(32);
    expect(extents[0].length).toBe(5 * MiB);
    expect((await contentOf(stores[1], bucket, 'log')).equals(Buffer.concat(pieces))).toBe(true);
    await expectExactCounts(cluster);
  });
});

describe('garbage', () => {
  test('is not freed under a reader on another node', async () => {
    const opened = await twoStores();
    const { stores, bucket, cluster } = opened;
    const pieces = piecesOf(3);
    const reader = stores[1].objects.read(await appendAll(stores[0], bucket, 'log', pieces));
    const chunks = [(await reader.next()).value];
    await stores[0].objects.delete(bucket, [{ key: 'log' }]);
    // Before the reader's node has reported, and after.
    opened.clock.advance(MINUTE);
    await runJob(stores[0], 'garbage');
    await collectGarbage(opened);
    for await (const chunk of reader) chunks.push(chunk);
    expect(Buffer.concat(chunks)).toEqual(Buffer.concat(pieces));

    await collectGarbage(opened);
    expect(cluster.blobs()).toEqual([]);
  });

  test("includes a killed node's reservations and half-sent blob, and not a live node's", async () => {
    const opened = await twoStores();
    const { stores, bucket, cluster } = opened;
    await stores[1].objects.put(bucket, 'before', randomBytes(20_000));
    const living = (await stores[0].catalog.read.holders()).map(({ id }) => id);
    const node = await cluster.spawnNode();
    const url = node.client({ bucket: 'demo' }).signatureUrl('never', { method: 'PUT' });
    request(url, { method: 'PUT', agent: loopbackAgent })
      .on('error', () => undefined)
      .write(randomBytes(14 * MiB));
    const halfSent = () => cluster.askCeph('?uploads=').includes('<UploadId>');
    await expect.poll(halfSent, { interval: 200 }).toBe(true);
    await runJob(stores[0], 'leftovers');
    expect(halfSent()).toBe(true);

    await node.stop('SIGKILL');
    await cluster.query('update blob_holders set seen_at = seen_at - $1 where id <> all($2)', [
      10 * MINUTE,
      living,
    ]);
    await expect.poll(() => runJob(stores[0], 'leftovers').then(halfSent), { interval: 500 }).toBe(false);
    await collectGarbage(opened);
    expect(await cluster.query('select count(*)::int from blobs')).toEqual([{ count: 128 }]);
    await stores[1].objects.put(bucket, 'after', randomBytes(20_000));
  });

  test('a node that was given up for dead cannot commit what it had reserved, and then carries on', async () => {
    const opened = await twoStores();
    const { stores, bucket, cluster } = opened;
    const stalled = new Readable({ read() {} });
    stalled.push(randomBytes(6 * MiB));
    const write = stores[1].objects.put(bucket, 'late', stalled);
    const reservers = () => cluster.query('select distinct reserved_by as id from blobs');
    await expect.poll(reservers).toHaveLength(1);
    await stores[0].catalog.write.removeHolders((await reservers())[0]);
    await expect.poll(() => stores[0].catalog.read.holders()).toHaveLength(2);
    await collectGarbage(opened);

    stalled.push(null);
    await expect(write).rejects.toMatchObject({ code: 'OperationAborted' });
    await expect.poll(() => cluster.query('select from blobs')).toHaveLength(1);
    await collectGarbage(opened);
    expect(cluster.blobs()).toEqual([]);
    await stores[1].objects.put(bucket, 'next', randomBytes(20_000));
  });
});

test('the scrub finds a blob that is missing, short or changed', async () => {
  const cluster = await newCluster();
  const store = await cluster.openStore({ scrub: { intervalMs: MINUTE, bytesPerSecond: 1e9 } });
  const bucket = await store.buckets.create('demo');
  const put = async (key) =>
    `/${(await store.objects.put(bucket, key, randomBytes(20_000))).content.extents[0].blob}`;
  const overwrite = (length) => ['-X', 'PUT', '-H', 'Content-Type: text/plain', '--data', 'x'.repeat(length)];
  await put('sound');
  cluster.askCeph(await put('missing'), '-X', 'DELETE');
  cluster.askCeph(await put('short'), ...overwrite(10));
  cluster.askCeph(await put('changed'), ...overwrite(20_000));
  await runJob(store, 'scrub');
  const found = async () =>
    Object.fromEntries((await store.catalog.read.damage(10)).map(({ key, reason }) => [key, reason]));
  await expect.poll(found).toEqual({
    missing: 'one of its files is missing',
    short: 'one of its files is too short',
    changed: 'its checksum is wrong',
  });
});

test('bodies on either side of a whole part read back the same', async () => {
  const { stores, bucket } = await twoStores();
  for (const size of [8 * MiB - 1, 8 * MiB, 8 * MiB + 1]) {
    const body = randomBytes(size);
    await stores[0].objects.put(
      bucket,
      'k',
      Readable.from([body.subarray(0, 99_999), body.subarray(99_999)]),
    );
    expect((await contentOf(stores[1], bucket, 'k')).equals(body)).toBe(true);
  }
});

test('a large object passes through a node without being held in its memory', async () => {
  const node = await (await newCluster()).spawnNode();
  const oss = await node.newBucket({ timeout: 170_000 });
  const block = randomBytes(MiB);
  const before = memoryOf(node);
  const { res } = await oss.putStream('large', Readable.from(Array(300).fill(block)));
  const md5 = createHash('md5');
  for await (const chunk of (await oss.getStream('large')).stream) md5.update(chunk);
  expect(res.headers.etag).toBe(`"${md5.digest('hex').toUpperCase()}"`);
  expect(memoryOf(node) - before).toBeLessThan(220);
});
