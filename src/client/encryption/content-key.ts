import { createCipheriv, randomBytes } from 'node:crypto';

export const KEY_BYTES = 32;
export const BLOCK_BYTES = 16;

/** Encrypts or decrypts consecutive chunks: in counter mode the two are the same. */
type Crypt = (chunk: Uint8Array) => Uint8Array;

/** The AES-256-CTR key and start value of one object. */
export interface ContentKey {
  key: Uint8Array;
  start: Uint8Array;
}

export function newContentKey(): ContentKey {
  // The zeros keep the low 64 bits from overflowing, for readers that use a 64-bit counter.
  return { key: randomBytes(KEY_BYTES), start: randomBytes(BLOCK_BYTES).fill(0, 8, 12) };
}

/** For the bytes from `offset` on. Without a key they pass unchanged. */
export function cryptFrom(contentKey: ContentKey | undefined, offset: number): Crypt {
  if (!contentKey) return (chunk) => chunk;
  const start = BigInt(`0x${Buffer.from(contentKey.start).toString('hex')}`);
  const counter = BigInt.asUintN(128, start + BigInt(Math.floor(offset / BLOCK_BYTES)));
  const block = Buffer.from(counter.toString(16).padStart(2 * BLOCK_BYTES, '0'), 'hex');
  const cipher = createCipheriv('aes-256-ctr', contentKey.key, block);
  cipher.update(Buffer.alloc(offset % BLOCK_BYTES));
  return (chunk) => cipher.update(chunk);
}
