import { disposeIfMarked } from '../../base/buffers.js';
import type { Body } from '../model.js';

export async function* prepend(head: Buffer[], rest: Body): AsyncGenerator<Buffer> {
  yield* head.splice(0);
  if (Buffer.isBuffer(rest)) yield rest;
  else yield* rest;
}

/** Always a copy, and not marked disposable: a buffered body may be used more than once. */
function concatAndDispose(chunks: Buffer[]): Buffer {
  const whole = Buffer.concat(chunks);
  chunks.forEach(disposeIfMarked);
  return whole;
}

/** One buffer if the chunks end within `limit` bytes, and otherwise all of them as a stream. */
async function bufferUpTo(chunks: AsyncIterator<Buffer>, limit: number): Promise<Body> {
  const head: Buffer[] = [];
  for (let size = 0; size <= limit;) {
    const next = await chunks.next();
    if (next.done) return concatAndDispose(head);
    head.push(next.value);
    size += next.value.length;
  }
  return prepend(head, { [Symbol.asyncIterator]: () => chunks });
}

/** Calls `use` with the body, as one buffer if it fits in `limit`. Closes the source however much was read. */
export async function withBufferedBody<Result>(
  body: Body,
  limit: number,
  use: (body: Body) => Promise<Result>,
): Promise<Result> {
  if (Buffer.isBuffer(body)) return use(body);
  const chunks = body[Symbol.asyncIterator]();
  try {
    return await use(await bufferUpTo(chunks, limit));
  } finally {
    await chunks.return?.();
  }
}
