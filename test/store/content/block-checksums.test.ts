import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { markDisposable } from '../../../src/base/buffers.js';
import { BlockChecksums } from '../../../src/store/content/block-checksums.js';
import { Crc64 } from '../../../src/store/content/hashing/crc64.js';

const BLOCK = 64 * 1024;

/** Bytes in memory that stand for a stored object, and count how many of them are read. */
function stored(size, chunkBytes = 50_000) {
  const [bytes, checksums] = [randomBytes(size), new BlockChecksums()];
  const object = {
    bytes,
    bytesRead: 0,
    version: (length = size) => ({
      id: 1,
      size: length,
      crc64: new Crc64().update(bytes.subarray(0, length)).digest(),
    }),
    read: (version, start, end) => checksums.read(version, { start, end }, chunks),
  };
  async function* chunks({ start, end }) {
    for (let at = start; at < end; at += chunkBytes) {
      const chunk = Buffer.from(bytes.subarray(at, Math.min(at + chunkBytes, end)));
      object.bytesRead += chunk.length;
      yield markDisposable(chunk);
    }
  }
  return object;
}

test('any range reads back, however the chunks fall', async () => {
  const near = fc
    .tuple(fc.nat(4), fc.constantFrom(0, 0, 1, 999, BLOCK - 1))
    .map(([n, more]) => n * BLOCK + more);
  const chunk = fc.constantFrom(7001, BLOCK, 3 * BLOCK + 1);
  const property = fc.asyncProperty(near, near, near, chunk, async (size, start, end, chunkBytes) => {
    const { bytes, version, read } = stored(size, chunkBytes);
    return (await buffer(read(version(), start, end))).equals(bytes.subarray(start, end));
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('many ranges at once share one read of the whole', async () => {
  const object = stored(40 * BLOCK);
  const version = object.version();
  const ranges = Array.from({ length: 20 }, (_, n) =>
    object.read(version, n * 2 * BLOCK, (n + 1) * 2 * BLOCK),
  );
  await Promise.all(ranges.map((range) => buffer(range)));
  expect(object.bytesRead).toBe(2 * version.size);
});

test('of a growing object only the new blocks are measured', async () => {
  const object = stored(40 * BLOCK);
  await buffer(object.read(object.version(38 * BLOCK + 5), 0, 1));
  object.bytesRead = 0;
  await buffer(object.read(object.version(), 0, 1));
  expect(object.bytesRead).toBe(3 * BLOCK);
});

test('other content under the same id is measured afresh', async () => {
  const { bytes, version, read } = stored(4 * BLOCK);
  await buffer(read(version(), 0, 1));
  bytes[0] ^= 1;
  expect([...(await buffer(read(version(), 0, 1)))]).toEqual([bytes[0]]);
});

test('no byte of a block that was damaged later is yielded', async () => {
  const { bytes, version, read } = stored(4 * BLOCK, 1000);
  const sound = version();
  await buffer(read(sound, 0, 1));
  bytes[3 * BLOCK - 1] ^= 1;
  let yielded = 0;
  await expect(async () => {
    for await (const chunk of read(sound, 0, 4 * BLOCK)) yielded += chunk.length;
  }).rejects.toThrow('its checksum is wrong');
  expect(yielded).toBe(2 * BLOCK);
});
