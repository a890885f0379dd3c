import type { IncomingMessage, ServerResponse } from 'node:http';
import { WeirError, type ErrorCode } from '../../base/errors.js';

/** How long a client may go on sending a body that has already been answered. */
const DRAIN_MS = 10_000;

/** The body's chunks. A client that waits for "100 Continue" gets it only now, once its request has passed. */
export async function* bodyOf(request: IncomingMessage, response: ServerResponse): AsyncGenerator<Buffer> {
  if (request.headers.expect?.toLowerCase() === '100-continue') response.writeContinue();
  try {
    // The connection must outlive a refusal halfway through, to carry the error.
    yield* request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  } catch {
    throw new WeirError('IncompleteBody');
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
    if (size > limit) throw new WeirError(code, `The body is larger than ${limit} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Closing at once could reset the connection before the client has read the reply. */
export function discardUnread(request: IncomingMessage): void {
  if (request.readableEnded || request.destroyed) return;
  request.resume();
  if (request.complete) return;
  const timer = setTimeout(() => request.destroy(), DRAIN_MS).unref();
  request.once('close', () => clearTimeout(timer));
}
