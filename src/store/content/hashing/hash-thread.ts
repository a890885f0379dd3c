// Hashes the blocks of large bodies off the event loop, and transfers each block back. Responses are in order.
import { createHash, type Hash } from 'node:crypto';
import { parentPort } from 'node:worker_threads';
import { Crc64 } from './crc64.js';

export interface HashRequest {
  /** Identifies one running hash: one body and one algorithm. */
  hash: number;
  algorithm: 'md5' | 'crc64';
  /** Absent at the end of the body. */
  block?: Uint8Array<ArrayBuffer>;
}

/** The block, or at the end the digest in hex. */
export type HashResponse = Uint8Array<ArrayBuffer> | string;

const hashes = new Map<number, Hash | Crc64>();

parentPort?.on('message', ({ hash: id, algorithm, block }: HashRequest) => {
  const hash = hashes.get(id) ?? (algorithm === 'md5' ? createHash('md5') : new Crc64());
  if (block) {
    hashes.set(id, hash.update(block));
    parentPort?.postMessage(block, [block.buffer]);
  } else {
    hashes.delete(id);
    parentPort?.postMessage(hash instanceof Crc64 ? hash.digest().toString(16) : hash.digest('hex'));
  }
});
