import { systemCode, WeirError } from '../../base/errors.js';
import { Crc64 } from './crc64.js';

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

/** Passes a whole object through. If its checksum is wrong, it fails in place of yielding the last chunk. */
export async function* verified(
  chunks: AsyncIterable<Buffer>,
  expected: { size: number; crc64: bigint },
): AsyncGenerator<Buffer> {
  const crc = new Crc64();
  let size = 0;
  for await (const chunk of chunks) {
    crc.update(chunk);
    size += chunk.length;
    if (size >= expected.size && crc.digest() !== expected.crc64) {
      throw new DamageError('its checksum is wrong');
    }
    yield chunk;
  }
  if (size !== expected.size) throw new DamageError('its length is wrong');
}
