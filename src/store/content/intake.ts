import { disposeIfMarked } from '../../base/buffers.js';
import { WeirError } from '../../base/errors.js';
import type { Body, Digest } from '../model.js';
import { withGathered } from './gather.js';
import { checksumsOf, hashInThreads, type Checksums } from './hashing/checksums.js';

/** The most that one put, one part or one appendable object can hold. */
export const MAX_BODY_BYTES = 5 * 1024 ** 3;

/** Hashing this much holds up the event loop for about a millisecond. */
const HASHED_IN_PLACE_BYTES = 512 * 1024;

export interface IntakeOptions {
  /** The MD5 that the sender says the body has. */
  expectedMd5?: Buffer;
  /** Saves computing an MD5 that nobody needs. The digest's ETag is then empty. */
  skipMd5?: boolean;
  maxBytes?: number;
}

export function checkMd5(actual: Buffer, expected: Buffer): void {
  if (!actual.equals(expected)) {
    throw new WeirError('InvalidDigest', undefined, { CalculatedDigest: actual.toString('base64') });
  }
}

/** Valid once the body has been read to its end. */
type Measured = () => Digest;

function checkSize(size: number, { maxBytes = MAX_BODY_BYTES }: IntakeOptions): void {
  if (size > maxBytes) {
    throw new WeirError('EntityTooLarge', 'A put, a part and an appendable object can each hold 5 GB.');
  }
}

const needsMd5 = ({ skipMd5, expectedMd5 }: IntakeOptions): boolean => !skipMd5 || expectedMd5 !== undefined;

function toDigest(size: number, { crc64, md5 }: Checksums, { expectedMd5 }: IntakeOptions): Digest {
  if (md5 && expectedMd5) checkMd5(md5, expectedMd5);
  return { size, crc64, etag: md5?.toString('hex').toUpperCase() ?? '' };
}

export function digestOfBytes(bytes: Buffer, options: IntakeOptions = {}): Digest {
  checkSize(bytes.length, options);
  return toDigest(bytes.length, checksumsOf(bytes, needsMd5(options)), options);
}

function measureStream(chunks: AsyncIterable<Buffer>, options: IntakeOptions): [Body, Measured] {
  let size = 0;
  let digest: Digest | undefined;
  async function* measured(): AsyncGenerator<Buffer> {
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
  return [measured(), result];
}

/**
 * Counts and checksums a body on its way to `use`, and fails it if it is too long or damaged. A small one arrives
 * whole. A large one arrives as a stream, which is hashed on other threads as it is read.
 */
export function takeIn<Result>(
  body: Body,
  options: IntakeOptions,
  use: (body: Body, measured: Measured) => Promise<Result>,
): Promise<Result> {
  return withGathered(body, HASHED_IN_PLACE_BYTES, async (gathered) => {
    if (!Buffer.isBuffer(gathered)) return use(...measureStream(gathered, options));
    const digest = digestOfBytes(gathered, options);
    return use(gathered, () => digest);
  });
}

/** Reads a body to its end for the sake of its checksums. */
export function digestOf(chunks: AsyncIterable<Buffer>, options: IntakeOptions = {}): Promise<Digest> {
  return takeIn(chunks, options, async (body, measured) => {
    if (!Buffer.isBuffer(body)) for await (const chunk of body) disposeIfMarked(chunk);
    return measured();
  });
}
