import { MessageChannel } from 'node:worker_threads';

const { port1: nowhere } = new MessageChannel();
nowhere.close();

/**
 * Frees a buffer now, by transferring it to a closed port; it is empty afterwards. Left to the collector, large
 * buffers linger, and set off a full collection for every 64 MB.
 */
export function releaseBuffer({ buffer, length }: Buffer): void {
  // A slice shares its memory with bytes that someone else may still need.
  if (buffer instanceof ArrayBuffer && length === buffer.byteLength) nowhere.postMessage(null, [buffer]);
}

/** A smaller chunk costs the collector less than freeing it by hand would. */
const WORTH_FREEING_BYTES = 32 * 1024;
const disposable = new WeakSet<Buffer>();

/** Marks a chunk of a stream as one that its maker does not keep. Whoever passes it on must not keep it either. */
export function markDisposable(chunk: Buffer): Buffer {
  if (chunk.length >= WORTH_FREEING_BYTES) disposable.add(chunk);
  return chunk;
}

/** For the last to use a chunk: frees it if it was handed over, and leaves any other alone. */
export function disposeIfMarked(chunk: Buffer): void {
  if (disposable.delete(chunk)) releaseBuffer(chunk);
}
