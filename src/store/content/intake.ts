import { createHash } from 'node:crypto';
import { finishWith } from '../../base/buffers.js';
import { WeirError } from '../../base/errors.js';
import type { Body, Digest } from '../model.js';
import { Crc64 } from './crc64.js';
import { ThreadedMd5 } from './threaded-md5.js';

/** The most that one put, one part or one appendable object can hold. */
export const MAX_BODY_BYTES = 5 * 1024 ** 3;

/** The MD5 of this much holds up the event loop for about a millisecond. */
const MD5_IN_PLACE_BYTES = 512 * 1024;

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
  private readonly crc = new Crc64();
  private readonly needsMd5: boolean;
  private size = 0;
  private etag = '';

  constructor(private readonly options: IntakeOptions) {
    this.needsMd5 = !options.skipMd5 || options.expectedMd5 !== undefined;
  }

  /** The same body, measured as it is read. */
  measure(body: Body): Body {
    if (!Buffer.isBuffer(body)) return this.measureStream(body);
    this.add(body);
    if (this.needsMd5) this.finish(createHash('md5').update(body).digest());
    return body;
  }

  /** Valid once the body has been read to its end. */
  digest(): Digest {
    return { size: this.size, etag: this.etag, crc64: this.crc.digest() };
  }

  private async *measureStream(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    // A hash cannot move between threads, so chunks wait here until it is clear whether the body is large.
    const waiting: Buffer[] = [];
    let large: ThreadedMd5 | undefined;
    let md5: Buffer | undefined;
    try {
      for await (const chunk of chunks) {
        this.add(chunk);
        waiting.push(chunk);
        if (this.needsMd5 && this.size <= MD5_IN_PLACE_BYTES) continue;
        if (this.needsMd5) large ??= new ThreadedMd5();
        for (const ready of waiting.splice(0)) {
          await large?.update(ready);
          yield ready;
        }
      }
    } finally {
      md5 = await large?.digest();
    }
    if (!this.needsMd5) return;
    this.finish(md5 ?? waiting.reduce((hash, chunk) => hash.update(chunk), createHash('md5')).digest());
    for (const chunk of waiting) yield chunk;
  }

  private add(chunk: Buffer): void {
    this.size += chunk.length;
    if (this.size > (this.options.maxBytes ?? MAX_BODY_BYTES)) {
      throw new WeirError('EntityTooLarge', 'A put, a part and an appendable object can each hold 5 GB.');
    }
    this.crc.update(chunk);
  }

  private finish(md5: Buffer): void {
    if (this.options.expectedMd5) checkMd5(md5, this.options.expectedMd5);
    this.etag = md5.toString('hex').toUpperCase();
  }
}

/** Reads a body to its end for the sake of its checksums. */
export async function digestOf(chunks: AsyncIterable<Buffer>, options: IntakeOptions = {}): Promise<Digest> {
  const intake = new Intake(options);
  for await (const chunk of intake.measure(chunks) as AsyncIterable<Buffer>) finishWith(chunk);
  return intake.digest();
}

export async function* prepend(head: Buffer, rest: Body): AsyncGenerator<Buffer> {
  yield head;
  if (Buffer.isBuffer(rest)) yield rest;
  else yield* rest;
}

/** Hands `use` the body as one buffer if it ends within `limit` bytes, and otherwise as a stream. */
export async function withGathered<Result>(
  body: Body,
  limit: number,
  use: (body: Body) => Promise<Result>,
): Promise<Result> {
  if (Buffer.isBuffer(body)) return use(body);
  const iterator = body[Symbol.asyncIterator]();
  try {
    const chunks: Buffer[] = [];
    for (let size = 0; size <= limit;) {
      const next = await iterator.next();
      if (next.done) return await use(Buffer.concat(chunks));
      chunks.push(next.value);
      size += next.value.length;
    }
    return await use(prepend(Buffer.concat(chunks.splice(0)), { [Symbol.asyncIterator]: () => iterator }));
  } finally {
    await iterator.return?.();
  }
}
