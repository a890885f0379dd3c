// Hashes the blocks of large bodies, off the event loop. Each request gets one answer, in order.
import { createHash, type Hash } from 'node:crypto';
import { parentPort } from 'node:worker_threads';

export interface Md5Request {
  body: number;
  /** Its memory is shared, and must stay as it is until the answer. */
  block: Uint8Array;
  /** The answer to a body's last block is its MD5 in hex, and to any other is empty. */
  isLast: boolean;
}

const hashes = new Map<number, Hash>();

parentPort?.on('message', ({ body, block, isLast }: Md5Request) => {
  const hash = (hashes.get(body) ?? createHash('md5')).update(block);
  if (isLast) hashes.delete(body);
  else hashes.set(body, hash);
  parentPort?.postMessage(isLast ? hash.digest('hex') : '');
});
