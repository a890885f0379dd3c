import { createCipheriv, randomBytes } from 'node:crypto';
import { disposeIfMarked, markDisposable } from '../../base/buffers.js';
import type { EncryptionChoice } from '../attributes.js';

type CipherName = EncryptionChoice['cipher'];

const CIPHERS = {
  AES256: { algorithm: 'aes-256-ctr', keyBytes: 32 },
  SM4: { algorithm: 'sm4-ctr', keyBytes: 16 },
};
const BLOCK_BYTES = 16;
const NONCE_BYTES = 8;

/** Encrypts or decrypts the next bytes of a stream: in counter mode the two are the same. */
export type Keystream = (bytes: Uint8Array) => Buffer;

/**
 * An object's encryption key. Counter mode lets reads and appends start at any offset. No keystream is used twice,
 * because each blob has its own nonce and a blob's bytes are never overwritten.
 */
export class DataKey {
  static generate(cipher: CipherName): Buffer {
    return randomBytes(CIPHERS[cipher].keyBytes);
  }

  constructor(
    private readonly cipher: CipherName,
    private readonly key: Buffer,
  ) {}

  /** The nonce is the random tail of the blob's id. */
  forBlob(id: string, offset: number): Keystream {
    return this.keystream(Buffer.from(id.slice(-2 * NONCE_BYTES), 'hex'), offset);
  }

  encryptInline(plain: Uint8Array): Buffer {
    const nonce = randomBytes(NONCE_BYTES);
    return Buffer.concat([nonce, this.keystream(nonce, 0)(plain)]);
  }

  decryptInline(stored: Uint8Array): Buffer {
    return this.keystream(stored.subarray(0, NONCE_BYTES), 0)(stored.subarray(NONCE_BYTES));
  }

  private keystream(nonce: Uint8Array, offset: number): Keystream {
    const counter = Buffer.alloc(BLOCK_BYTES);
    counter.set(nonce);
    counter.writeBigUInt64BE(BigInt(Math.floor(offset / BLOCK_BYTES)), NONCE_BYTES);
    const cipher = createCipheriv(CIPHERS[this.cipher].algorithm, this.key, counter);
    cipher.update(Buffer.alloc(offset % BLOCK_BYTES));
    return (bytes) => cipher.update(bytes);
  }
}

/** May free `bytes`, so use only the result afterwards. */
export function applyKeystream(keystream: Keystream | undefined, bytes: Buffer): Buffer {
  if (!keystream) return bytes;
  const result = markDisposable(keystream(bytes));
  disposeIfMarked(bytes);
  return result;
}
