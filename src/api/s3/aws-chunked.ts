import { createHash } from 'node:crypto';
import { WeirError } from '../../base/errors.js';
import { equalInConstantTime } from '../../base/secrets.js';
import { splitOnce } from '../../base/text.js';
import { type ChunkSigner } from '../dispatch/signature.js';

const MAX_LINE_BYTES = 1024;
const MAX_TRAILER_LINES = 16;

const malformed = (reason: string): WeirError =>
  new WeirError('IncompleteBody', `The aws-chunked body ${reason}.`);

class Reader {
  private rest: Buffer = Buffer.alloc(0);

  constructor(private readonly source: AsyncIterator<Buffer>) {}

  /** Undefined at the end of the body. */
  async line(): Promise<string | undefined> {
    let end;
    while ((end = this.rest.subarray(0, MAX_LINE_BYTES).indexOf('\n')) < 0) {
      if (this.rest.length >= MAX_LINE_BYTES) throw malformed('has a line that is too long');
      if (!(await this.readMore())) return this.take(this.rest.length).toString('latin1') || undefined;
    }
    return this.take(end + 1)
      .toString('latin1')
      .trimEnd();
  }

  async *bytes(count: number): AsyncGenerator<Buffer> {
    for (let left = count; left > 0;) {
      if (this.rest.length === 0 && !(await this.readMore())) throw malformed('ends inside a chunk');
      const piece = this.take(left);
      left -= piece.length;
      yield piece;
    }
  }

  private take(count: number): Buffer {
    const taken = this.rest.subarray(0, count);
    this.rest = this.rest.subarray(count);
    return taken;
  }

  private async readMore(): Promise<boolean> {
    const next = await this.source.next();
    if (!next.done) this.rest = this.rest.length > 0 ? Buffer.concat([this.rest, next.value]) : next.value;
    return !next.done;
  }
}

function checkSignature(expected: string, given = ''): void {
  if (!equalInConstantTime(expected, given)) {
    throw new WeirError('SignatureDoesNotMatch', 'A chunk or trailer is not signed rightly.');
  }
}

async function readTrailers(
  reader: Reader,
  trailers: Map<string, string>,
  signChunk?: ChunkSigner,
): Promise<void> {
  let signature;
  for (let count = 0, line; (line = await reader.line()) !== undefined; count++) {
    if (count === MAX_TRAILER_LINES) throw malformed('goes on after its end');
    const [name = '', value = ''] = splitOnce(line, ':').map((part) => part?.trim());
    if (name.toLowerCase() === 'x-amz-trailer-signature') signature = value;
    else if (name !== '') trailers.set(name.toLowerCase(), value);
  }
  if (!signChunk || trailers.size === 0) return;
  const text = [...trailers]
    .sort()
    .map(([name, value]) => `${name}:${value}\n`)
    .join('');
  checkSignature(signChunk('trailer', createHash('sha256').update(text, 'latin1').digest('hex')), signature);
}

/**
 * Strips the framing and fills in `trailers`. A chunk's bytes are passed on before its signature is checked,
 * which is safe since nothing is committed until the whole body has been read.
 */
export async function* decodeChunks(
  body: AsyncIterable<Buffer>,
  expected: { length: number | undefined; signChunk?: ChunkSigner },
  trailers: Map<string, string>,
): AsyncGenerator<Buffer> {
  const source = body[Symbol.asyncIterator]();
  const reader = new Reader(source);
  let total = 0;
  try {
    for (let size = -1; size !== 0; total += size) {
      const [, digits, signature] =
        /^([0-9a-f]{1,10})(?:;chunk-signature=(\w+))?$/i.exec((await reader.line()) ?? '') ?? [];
      if (digits === undefined) throw malformed('lacks the size of a chunk');
      size = parseInt(digits, 16);
      const hash = expected.signChunk && createHash('sha256');
      for await (const piece of reader.bytes(size)) {
        hash?.update(piece);
        yield piece;
      }
      if (hash) checkSignature(expected.signChunk?.('chunk', hash.digest('hex')) ?? '', signature);
      if (size > 0 && (await reader.line()) !== '') throw malformed('has a chunk longer than its size');
    }
    if (total !== (expected.length ?? total)) {
      throw malformed('is not as long as x-amz-decoded-content-length says');
    }
    await readTrailers(reader, trailers, expected.signChunk);
  } finally {
    await source.return?.();
  }
}
