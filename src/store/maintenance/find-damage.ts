import { DamageError } from '../content/verify.js';

/** Reads an object to its end. Resolves to what is wrong with the object, if anything is. */
export async function findDamage(
  chunks: AsyncIterable<Buffer>,
  onChunk?: (chunk: Buffer) => Promise<void>,
): Promise<string | undefined> {
  try {
    for await (const chunk of chunks) await onChunk?.(chunk);
    return undefined;
  } catch (error) {
    if (error instanceof DamageError) return error.reason;
    throw error;
  }
}
