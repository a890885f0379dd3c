import { finishWith } from '../../base/buffers.js';
import { WeirError } from '../../base/errors.js';
import type { Body, Digest } from '../model.js';
import { gather } from './gather.js';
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

/** Counts and checksums a body on its way into the store, and fails it if it is too long or damaged. */
export class Intake {
  private readonly withMd5: boolean;
  private size = 0;
  private etag = '';
  private crc64 = 0n;

  constructor(private readonly options: IntakeOptions) {
    this.withMd5 = !options.skipMd5 || options.expectedMd5 !== undefined;
  }

  /** The same body, measured as it is read. */
  measure(body: Body): Body {
    return Buffer.isBuffer(body) ? this.measureWhole(body) : this.measureStream(body);
  }

  /** Valid once the body has been read to its end. */
  digest(): Digest {
    return { size: this.size, etag: this.etag, crc64: this.crc64 };
  }

  private measureWhole(bytes: Buffer): Buffer {
    this.count(bytes);
    this.finish(checksumsOf(bytes, this.withMd5));
    return bytes;
  }

  private async *measureStream(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const source = chunks[Symbol.asyncIterator]();
    try {
      // A hash cannot move to a thread halfway, so nothing is hashed until it is clear whether the body is large.
      const body = await gather(source, HASHED_IN_PLACE_BYTES);
      if (Buffer.isBuffer(body)) return yield this.measureWhole(body);
      for await (const block of hashInThreads(body, this.withMd5, (sums) => this.finish(sums))) {
        this.count(block);
        yield block;
      }
    } finally {
      await source.return?.();
    }
  }

  private count({ length }: Buffer): void {
    this.size += length;
    if (this.size > (this.options.maxBytes ?? MAX_BODY_BYTES)) {
      throw new WeirError('EntityTooLarge', 'A put, a part and an appendable object can each hold 5 GB.');
    }
  }

  private finish({ crc64, md5 }: Checksums): void {
    if (md5 && this.options.expectedMd5) checkMd5(md5, this.options.expectedMd5);
    this.crc64 = crc64;
    this.etag = md5?.toString('hex').toUpperCase() ?? '';
  }
}

/** Reads a body to its end for the sake of its checksums. */
export async function digestOf(chunks: AsyncIterable<Buffer>, options: IntakeOptions = {}): Promise<Digest> {
  const intake = new Intake(options);
  for await (const chunk of intake.measure(chunks) as AsyncIterable<Buffer>) finishWith(chunk);
  return intake.digest();
}
