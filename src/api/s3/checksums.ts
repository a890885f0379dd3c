import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { createCRC32, createCRC64, type IHasher } from 'hash-wasm';

export interface Hasher {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

/** One WebAssembly instance for each polynomial, made when first needed. Each checksum keeps its own state. */
function sharedHasher(create: () => Promise<IHasher>): () => Promise<Hasher> {
  let made: Promise<IHasher> | undefined;
  return async () => {
    const hasher = await (made ??= create());
    let state = hasher.init().save();
    return {
      update: (bytes) => (state = hasher.load(state).update(bytes).save()),
      digest: () => Buffer.from(hasher.load(state).digest('binary')),
    };
  };
}

function plainCrc32(): Hasher {
  let value = 0;
  return {
    // An empty buffer would reset the sum.
    update: (bytes) => bytes.length > 0 && (value = crc32(bytes, value)),
    digest: () => Buffer.from(value.toString(16).padStart(8, '0'), 'hex'),
  };
}

/** By the name in `x-amz-checksum-{name}`. */
export const CHECKSUMS = new Map<string, () => Hasher | Promise<Hasher>>([
  ['crc32', plainCrc32],
  ['crc32c', sharedHasher(() => createCRC32(0x82f63b78))],
  ['crc64nvme', sharedHasher(() => createCRC64('9a6c9329ac4bc9b5'))],
  ['sha1', () => createHash('sha1')],
  ['sha256', () => createHash('sha256')],
]);
