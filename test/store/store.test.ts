import { randomBytes } from 'node:crypto';
import { appendFileSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DAY, MINUTE } from '../../src/base/clock.js';
import { combineCrc64, Crc64 } from '../../src/store/content/hashing/crc64.js';
import { claimDataDirectory } from '../../src/store/data-directory/data-directory.js';
import { onCluster } from '../support/cluster-services.js';
import { blobFiles, openTestStore, runJobs, scratchDirectory } from '../support/store.js';

const crc = (bytes) => new Crc64().update(Buffer.from(bytes)).digest();
const contentOf = async ({ store, bucket }, key) =>
  store.objects.readAll(await store.objects.get(bucket, key));

async function collectGarbage({ store, clock }) {
  // On a cluster, the first round's merges leave garbage for the second.
  for (let round = 0; round < 2; round++) {
    clock.advance(MINUTE);
    await runJobs(store);
  }
}

describe('CRC64', () => {
  test('gives the check values', () => {
    expect(['123456789', 'hello', ''].map(crc)).toEqual([11051210869376104954n, 11177612005948864433n, 0n]);
  });

  test('of two joined runs follows from that of each', () => {
    const bytes = fc.uint8Array({ maxLength: 5000, size: 'max' });
    fc.assert(
      fc.property(bytes, bytes, (a, b) => combineCrc64(crc(a), crc(b), b.length) === crc([...a, ...b])),
      { seed: 1 },
    );
  });
});

test('whoever watches a key hears of every kind of change to it', async () => {
  const { store, bucket, clock } = await openTestStore();
  const { objects, uploads, copies, buckets } = store;
  const current = () => objects.get(bucket, 'k');
  const upload = await uploads.begin(bucket, 'k', {});
  await uploads.putPart(bucket, upload, 1, Buffer.from('x'));
  const rule = { id: 'r', enabled: true, prefix: '', tags: [], transitions: [], noncurrentTransitions: [] };
  const changes = {
    append: () => objects.append(bucket, 'k', 0, Buffer.from('x')),
    delete: () => objects.delete(bucket, [{ key: 'k' }]),
    put: () => objects.put(bucket, 'k', Buffer.from('x')),
    completion: () => uploads.complete(bucket, upload, 'all', { minPartBytes: 1 }),
    update: async () => objects.update(bucket, await current(), { attributes: { acl: 'private' } }),
    'copy in place': async () => copies.copy({ bucket, object: await current() }, bucket, 'k', {}),
    transition: async () => copies.transition(bucket, await current(), { storageClass: 'IA' }),
    expiry: async () => {
      await buckets.update(bucket, { settings: { lifecycle: [{ ...rule, expiration: { days: 1 } }] } });
      clock.advance(2 * DAY);
      await runJobs(store);
    },
  };
  const heard = new Set();
  for (const [name, change] of Object.entries(changes)) {
    const stop = objects.changes.watch(bucket.id, 'k', () => heard.add(name));
    await change();
    stop();
  }
  expect([...heard]).toEqual(Object.keys(changes));
});

describe('append', () => {
  test.for([undefined, { cipher: 'AES256' }, { cipher: 'SM4', kmsKeyId: 'k' }])(
    'grows from inline to blobs and reads back in any range, encryption %j',
    async (encryption) => {
      const { store, bucket } = await openTestStore();
      let whole = Buffer.alloc(0);
      for (const size of [0, 10, 9001, 20_003, 0, 5, 3_000_001, 17]) {
        const piece = randomBytes(size);
        await store.objects.append(bucket, 'log', whole.length, Readable.from([piece]), { encryption });
        whole = Buffer.concat([whole, piece]);
        const object = await store.objects.get(bucket, 'log');
        expect(object.crc64).toBe(crc(whole));
        expect((await store.objects.readAll(object)).equals(whole)).toBe(true);
        const range = { start: Math.floor(whole.length / 300), end: Math.ceil(whole.length * 0.9) };
        const read = Buffer.concat(await Readable.from(store.objects.read(object, range)).toArray());
        expect(read.equals(whole.subarray(range.start, range.end))).toBe(true);
      }
    },
  );

  test('of racing appends at one position exactly one wins', async () => {
    const opened = await openTestStore();
    const { store, bucket } = opened;
    const head = Buffer.alloc(20_000);
    await store.objects.append(bucket, 'log', 0, head);
    const pieces = Array.from({ length: 20 }, (_, index) => Buffer.alloc(100, index + 1));
    const results = await Promise.allSettled(
      pieces.map((piece) => store.objects.append(bucket, 'log', head.length, piece)),
    );
    const winners = pieces.filter((_, index) => results[index].status === 'fulfilled');
    expect(winners).toHaveLength(1);
    expect(new Set(results.map((result) => result.reason?.code))).toEqual(
      new Set([undefined, 'PositionNotEqualToLength']),
    );
    expect(await contentOf(opened, 'log')).toEqual(Buffer.concat([head, ...winners]));
    await collectGarbage(opened);
    expect(blobFiles(opened.path).length).toBeLessThanOrEqual(2);
  });

  test.skipIf(onCluster)('a torn tail on disk is never served', async () => {
    const first = await openTestStore();
    const head = randomBytes(20_000);
    await first.store.objects.append(first.bucket, 'log', 0, head);
    await first.close();
    appendFileSync(blobFiles(first.path)[0], 'torn');

    const second = await openTestStore({ path: first.path });
    expect(await contentOf(second, 'log')).toEqual(head);
    await second.store.objects.append(second.bucket, 'log', head.length, Buffer.from('next'));
    expect(await contentOf(second, 'log')).toEqual(Buffer.concat([head, Buffer.from('next')]));
  });
});

describe('blobs', () => {
  test('a small body needs no file', async () => {
    const { store, bucket, path } = await openTestStore();
    await store.objects.put(bucket, 'small', randomBytes(16 * 1024));
    expect(blobFiles(path)).toEqual([]);
  });

  test('are freed after a delete, but not under a reader', async () => {
    const opened = await openTestStore();
    const { store, bucket, path } = opened;
    const pieces = [randomBytes(1_500_000), randomBytes(1_500_000)];
    await store.objects.append(bucket, 'big', 0, pieces[0]);
    const object = await store.objects.append(bucket, 'big', pieces[0].length, Readable.from([pieces[1]]));
    const reader = store.objects.read(object);
    const chunks = [(await reader.next()).value];

    await store.objects.delete(bucket, [{ key: 'big' }]);
    await collectGarbage(opened);
    expect(blobFiles(path)).toHaveLength(2);
    for await (const chunk of reader) chunks.push(chunk);
    expect(Buffer.concat(chunks).equals(Buffer.concat(pieces))).toBe(true);

    await collectGarbage(opened);
    expect(blobFiles(path)).toEqual([]);
  });

  test.skipIf(onCluster)('a write that never committed is freed after a restart', async () => {
    const first = await openTestStore();
    const stalled = new Readable({ read() {} });
    stalled.push(randomBytes(8_000_000));
    const write = first.store.objects.put(first.bucket, 'never', stalled);
    await expect.poll(() => blobFiles(first.path)).toHaveLength(1);
    await first.close();
    stalled.push(null);
    await expect(write).rejects.toThrow('closed');

    const second = await openTestStore({ path: first.path });
    await collectGarbage(second);
    expect(blobFiles(first.path)).toEqual([]);
  });

  test.skipIf(onCluster)('a file shorter than the catalog says fails the read', async () => {
    const opened = await openTestStore();
    await opened.store.objects.put(opened.bucket, 'big', randomBytes(50_000));
    truncateSync(blobFiles(opened.path)[0], 40_000);
    await expect(contentOf(opened, 'big')).rejects.toThrow('one of its files is too short');
  });
});

describe.skipIf(onCluster)('the data directory', () => {
  test('serves one server at a time', async () => {
    const { path, close } = await openTestStore();
    await expect(claimDataDirectory(path)).rejects.toThrow('Another Weir server');
    await close();
    (await claimDataDirectory(path)).release();
  });

  test('in a newer format is refused untouched', async () => {
    const path = scratchDirectory();
    writeFileSync(join(path, 'format'), '999\n');
    const before = statSync(path).mtimeMs;
    await expect(claimDataDirectory(path)).rejects.toThrow(/has format 999.*Upgrade Weir/);
    expect(readdirSync(path)).toEqual(['format']);
    expect(readFileSync(join(path, 'format'), 'utf8')).toBe('999\n');
    expect(statSync(path).mtimeMs).toBe(before);
  });

  test('refuses another master key', async () => {
    const { path, close } = await openTestStore();
    await close();
    await expect(openTestStore({ path, masterKey: randomBytes(32) })).rejects.toThrow(
      'master key is not the one',
    );
  });

  test('names a damaged catalog', async () => {
    const path = scratchDirectory();
    writeFileSync(join(path, 'catalog.db'), randomBytes(8192));
    await expect(openTestStore({ path })).rejects.toThrow(/Cannot open the catalog.*not a database/);
  });
});

test('an object that a listing shows can be found, even before its write is answered', async () => {
  const { store, bucket } = await openTestStore();
  for (const key of ['a', 'b', 'c', 'd', 'e']) {
    expect(await store.objects.find(bucket, key)).toBeUndefined();
    await new Promise(setImmediate);
    // A symlink goes straight to its commit, and this loop gives the answer no turn to arrive.
    const write = store.objects.putSymlink(bucket, key, 'target', {});
    while ((await store.objects.list(bucket, { prefix: key, limit: 1 })).entries.length === 0);
    expect((await store.objects.find(bucket, key))?.key).toBe(key);
    await write;
  }
});

test('a damaged small object fails a whole read, and can be salvaged by range', async () => {
  const { store, bucket } = await openTestStore();
  const object = await store.objects.put(bucket, 'k', Buffer.from('abcdef'));
  const damaged = { ...object, content: { inline: Buffer.from('Xbcdef') } };
  expect(() => store.objects.body(damaged)).toThrow('its checksum is wrong');
  const chunks = [];
  for await (const chunk of store.objects.body(damaged, { start: 1, end: 6 })) chunks.push(chunk);
  expect(chunks.join('')).toBe('bcdef');
});
