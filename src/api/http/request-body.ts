import { createHash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { markDisposable } from '../../base/buffers.js';
import { WeirError, type ErrorCode } from '../../base/errors.js';
import { checkMd5 } from '../../store/content/digest.js';

/** How long a client may go on sending a body that has already been answered. */
const DRAIN_MS = 10_000;

/** The body's chunks. "100 Continue" is sent only on the first read, after the request has passed its checks. */
export async function* bodyOf(request: IncomingMessage, response: ServerResponse): AsyncGenerator<Buffer> {
  if (request.headers.expect?.toLowerCase() === '100-continue') response.writeContinue();
  let wake = (): void => undefined;
  const onChange = (): void => wake();
  // Not the stream's own iterator: that costs more than the rest of a small PUT.
  request.on('readable', onChange).on('close', onChange);
  try {
    for (;;) {
      if (request.readableAborted) throw new WeirError('IncompleteBody');
      const chunk = request.read() as Buffer | null;
      if (chunk) yield markDisposable(chunk);
      else if (request.complete) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    request.off('readable', onChange).off('close', onChange);
  }
}

export async function readAtMost(
  body: AsyncIterable<Buffer>,
  limit: number,
  code: ErrorCode,
): Promise<Buffer> {
  const chunks = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > limit) throw new WeirError(code, `The content is larger than ${limit} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function parseContentMd5(text: string | undefined): Buffer | undefined {
  if (!text) return undefined;
  if (/^[A-Za-z0-9+/]{22}==$/.test(text)) return Buffer.from(text, 'base64');
  throw new WeirError('InvalidDigest', 'Content-MD5 must be the base64 of 16 bytes.');
}

/** The whole of a small body, checked against its Content-MD5. */
export async function readDocument(
  body: AsyncIterable<Buffer>,
  contentMd5: string | undefined,
  limit: number,
  tooLarge: ErrorCode,
): Promise<Buffer> {
  const expected = parseContentMd5(contentMd5);
  const bytes = await readAtMost(body, limit, tooLarge);
  if (expected) checkMd5(createHash('md5').update(bytes).digest(), expected);
  return bytes;
}

/** Drains the rest of the body. Closing at once could reset the connection before the client has read the reply. */
export function discardUnread(request: IncomingMessage): void {
  if (request.destroyed || (request.complete && request.readableLength === 0)) return;
  // A 'data' listener, unlike resume() alone, also takes effect while a reader is still attached.
  request.on('data', () => undefined).resume();
  if (request.complete) return;
  const timer = setTimeout(() => request.destroy(), DRAIN_MS).unref();
  request.once('close', () => clearTimeout(timer));
}
