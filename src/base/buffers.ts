import { MessageChannel } from 'node:worker_threads';

const { port1: closedPort } = new MessageChannel();
closedPort.close();

/**
 * Frees a buffer immediately by transferring it to a closed port; it is empty afterwards. Otherwise large buffers
 * stay allocated until V8 collects them, and trigger a full collection for every 64 MB.
 */
export function releaseBuffer({ buffer, length }: Buffer): void {
  // A slice shares its memory with bytes that someone else may still need.
  if (buffer instanceof ArrayBuffer && length === buffer.byteLength) closedPort.postMessage(null, [buffer]);
}

/** Smaller chunks are cheaper to leave to V8's garbage collector. */
const MIN_DISPOSABLE_BYTES = 32 * 1024;
const disposable = new WeakSet<Buffer>();

/** Lets the final consumer free a stream's chunk. Neither its producer nor code that forwards it may keep it. */
export function markDisposable(chunk: Buffer): Buffer {
  if (chunk.length >= MIN_DISPOSABLE_BYTES) disposable.add(chunk);
  return chunk;
}

/** Frees the chunk if it was marked disposable. Only its final consumer may call this. */
export function disposeIfMarked(chunk: Buffer): void {
  if (disposable.delete(chunk)) releaseBuffer(chunk);
}
