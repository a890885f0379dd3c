import { createHash, randomBytes } from 'node:crypto';
import { crc64 } from 'hash-wasm';
import { expect, test } from 'vitest';
import { markDisposable } from '../../../src/base/buffers.js';
import { openTestStore } from '../../support/store.js';

const BLOCK = 512 * 1024;
const md5Of = (bytes) => createHash('md5').update(bytes).digest();

/** As a socket gives them: each chunk owns its memory, and may be freed. */
async function* chunksOf(bytes, size = 65_536) {
  for (let at = 0; at < bytes.length; at += size) {
    yield markDisposable(Buffer.from(new Uint8Array(bytes.subarray(at, at + size)).buffer));
  }
}

test('bodies on either side of a block, sent at once, each get their own checksums', async () => {
  const { store, bucket } = await openTestStore();
  const sizes = [BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK, 3 * BLOCK - 1, 15 * BLOCK + 7];
  const put = async (size, index) => {
    const bytes = randomBytes(size);
    const body = chunksOf(bytes, index % 2 ? 65_536 : 700_001);
    const object = await store.objects.put(bucket, `k${size}`, body, { expectedMd5: md5Of(bytes) });
    expect([object.size, object.etag, object.crc64]).toEqual([
      size,
      md5Of(bytes).toString('hex').toUpperCase(),
      BigInt(`0x${await crc64(bytes)}`),
    ]);
    expect((await store.objects.readAll(object)).equals(bytes)).toBe(true);
  };
  await Promise.all(sizes.map(put));
});

test('a large body that breaks off or has the wrong MD5 stores nothing, and spoils no other', async () => {
  const { store, bucket } = await openTestStore();
  const bytes = randomBytes(4 * BLOCK);
  async function* brokenOff() {
    yield* chunksOf(bytes);
    throw new Error('gone');
  }
  const [broken, wrong, whole] = await Promise.allSettled([
    store.objects.put(bucket, 'k', brokenOff()),
    store.objects.put(bucket, 'k', chunksOf(bytes), { expectedMd5: md5Of('other') }),
    store.objects.put(bucket, 'whole', chunksOf(bytes), { expectedMd5: md5Of(bytes) }),
  ]);
  expect([broken.reason.message, wrong.reason.code, whole.status]).toEqual([
    'gone',
    'InvalidDigest',
    'fulfilled',
  ]);
  expect(await store.objects.find(bucket, 'k')).toBeUndefined();
});

test.for([undefined, { cipher: 'AES256' }])('freed chunks shorten no append, with %j', async (encryption) => {
  const { store, bucket } = await openTestStore();
  let [object, expected] = [undefined, Buffer.alloc(0)];
  for (const size of [10, 40_000, 65_536, BLOCK + 1, 2 * BLOCK + 1, 40_000]) {
    const bytes = randomBytes(size);
    object = await store.objects.append(bucket, 'k', expected.length, chunksOf(bytes), { encryption });
    expected = Buffer.concat([expected, bytes]);
  }
  expect((await store.objects.readAll(object)).equals(expected)).toBe(true);
});

test.for([
  ['on a page boundary', 0],
  ['off it', 10],
])('a body that is long enough for direct writes is whole, %s', async ([, headBytes]) => {
  const { store, bucket } = await openTestStore();
  const bytes = randomBytes(44 * BLOCK + 123);
  if (headBytes > 0) await store.objects.append(bucket, 'k', 0, bytes.subarray(0, headBytes));
  const object = await store.objects.append(bucket, 'k', headBytes, chunksOf(bytes.subarray(headBytes)));
  expect((await store.objects.readAll(object)).equals(bytes)).toBe(true);
});
