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
