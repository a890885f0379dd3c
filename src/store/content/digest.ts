import { disposeIfMarked } from '../../base/buffers.js';
import { WeirError } from '../../base/errors.js';
import type { Body, Digest } from '../model.js';
import { withBufferedBody } from './buffered-body.js';
import { checksumsOf, hashInThreads, type Checksums } from './hashing/checksums.js';

/** The most that one put, one part or one appendable object can hold. */
export const MAX_BODY_BYTES = 5 * 1024 ** 3;

/** Bodies up to this size are hashed on the event loop, which blocks it for about a millisecond. */
const MAX_SYNC_HASH_BYTES = 512 * 1024;

export interface DigestOptions {
  /** The MD5 that the sender says the body has. */
  expectedMd5?: Buffer;
  /** Skips the MD5 unless `expectedMd5` is given. The digest's ETag is then empty. */
  skipMd5?: boolean;
  maxBytes?: number;
}

export function checkMd5(actual: Buffer, expected: Buffer): void {
  if (!actual.equals(expected)) {
    throw new WeirError('InvalidDigest', undefined, { CalculatedDigest: actual.toString('base64') });
  }
}

/** Valid once the body has been read to its end. */
type GetDigest = () => Digest;

function checkSize(size: number, { maxBytes = MAX_BODY_BYTES }: DigestOptions): void {
  if (size > maxBytes) {
    throw new WeirError('EntityTooLarge', 'A put, a part and an appendable object can each hold 5 GB.');
  }
}

const needsMd5 = ({ skipMd5, expectedMd5 }: DigestOptions): boolean => !skipMd5 || expectedMd5 !== undefined;

function toDigest(size: number, { crc64, md5 }: Checksums, { expectedMd5 }: DigestOptions): Digest {
  if (md5 && expectedMd5) checkMd5(md5, expectedMd5);
  return { size, crc64, etag: md5?.toString('hex').toUpperCase() ?? '' };
}

export function digestOfBytes(bytes: Buffer, options: DigestOptions = {}): Digest {
  checkSize(bytes.length, options);
  return toDigest(bytes.length, checksumsOf(bytes, needsMd5(options)), options);
}

function digestStream(chunks: AsyncIterable<Buffer>, options: DigestOptions): [Body, GetDigest] {
  let size = 0;
  let digest: Digest | undefined;
  async function* hashed(): AsyncGenerator<Buffer> {
    const atEnd = (checksums: Checksums): void => void (digest = toDigest(size, checksums, options));
    for await (const block of hashInThreads(chunks, needsMd5(options), atEnd)) {
      checkSize((size += block.length), options);
      yield block;
    }
  }
  const result = (): Digest => {
    if (!digest) throw new Error('The body has not been read to its end.');
    return digest;
  };
  return [hashed(), result];
}

/**
 * Computes a body's size and checksums while `use` reads it, and fails if it is too long or its MD5 is wrong. A small
 * body is passed as a buffer. A large one is passed as a stream, and hashed on other threads as it is read.
 */
export function withDigest<Result>(
  body: Body,
  options: DigestOptions,
  use: (body: Body, getDigest: GetDigest) => Promise<Result>,
): Promise<Result> {
  return withBufferedBody(body, MAX_SYNC_HASH_BYTES, async (buffered) => {
    if (!Buffer.isBuffer(buffered)) return use(...digestStream(buffered, options));
    const digest = digestOfBytes(buffered, options);
    return use(buffered, () => digest);
  });
}

/** Reads a body to its end and returns its digest. */
export function digestOf(chunks: AsyncIterable<Buffer>, options: DigestOptions = {}): Promise<Digest> {
  return withDigest(chunks, options, async (body, getDigest) => {
    if (!Buffer.isBuffer(body)) for await (const chunk of body) disposeIfMarked(chunk);
    return getDigest();
  });
}
