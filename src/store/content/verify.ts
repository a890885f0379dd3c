import { systemCode, WeirError } from '../../base/errors.js';
import type { Digest } from '../model.js';
import { Crc64 } from './hashing/crc64.js';

/** The stored bytes are not those that were written. */
export class DamageError extends WeirError {
  constructor(readonly reason: string) {
    super('InternalError', `The stored object is damaged: ${reason}.`);
  }
}

const REASONS = new Map([
  ['ENOENT', 'one of its files is missing'],
  ['ESHORT', 'one of its files is too short'],
  ['EIO', 'the disk cannot read it'],
]);

/** Other failures, such as running out of file descriptors, say nothing about the object. */
export function asDamage(error: unknown): unknown {
  const reason = REASONS.get(systemCode(error) ?? '');
  return reason ? new DamageError(reason) : error;
}

type Expected = Pick<Digest, 'size' | 'crc64'>;

export const wrongChecksum = (): DamageError => new DamageError('its checksum is wrong');
export const wrongLength = (): DamageError => new DamageError('its length is wrong');

export function verifyBuffer(bytes: Buffer, expected: Expected): Buffer {
  if (bytes.length !== expected.size) throw wrongLength();
  if (new Crc64().update(bytes).digest() !== expected.crc64) throw wrongChecksum();
  return bytes;
}

/** Forwards a whole object. If its checksum is wrong, it throws instead of yielding the last chunk. */
export async function* verified(chunks: AsyncIterable<Buffer>, expected: Expected): AsyncGenerator<Buffer> {
  const crc = new Crc64();
  let size = 0;
  for await (const chunk of chunks) {
    crc.update(chunk);
    size += chunk.length;
    if (size >= expected.size && crc.digest() !== expected.crc64) throw wrongChecksum();
    yield chunk;
  }
  if (size !== expected.size) throw wrongLength();
}
