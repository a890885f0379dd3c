import { WeirError } from '../../base/errors.js';

// An object that its client encrypted carries its wrapped key in metadata. Losing that loses the object.
type Metadata = Record<string, string>;

const PREFIX = 'client-side-encryption-';
const REQUIRED = ['key', 'start', 'cek-alg', 'wrap-alg'];
const OLDER_NAMES = /^oss-(crypto-|cek-alg$|wrap-alg$)/;
const BLOCK_BYTES = 16;

const invalidEncryption = (reason: string): WeirError => new WeirError('InvalidEncryptionRequest', reason);

function keyEntries(metadata: Metadata): [string, string][] {
  return Object.entries(metadata).filter(([name]) => name.startsWith(PREFIX) || OLDER_NAMES.test(name));
}

export const isClientEncrypted = (metadata: Metadata): boolean => keyEntries(metadata).length > 0;

function declaredSize(metadata: Metadata, name: 'data-size' | 'part-size'): number | undefined {
  const text = metadata[PREFIX + name];
  if (text !== undefined && !/^\d+$/.test(text)) {
    throw invalidEncryption(`${PREFIX}${name} must be a number.`);
  }
  return Number(text) || undefined;
}

export function checkClientEncryption(metadata: Metadata): void {
  if (!Object.keys(metadata).some((name) => name.startsWith(PREFIX))) return;
  const missing = REQUIRED.find((name) => !metadata[PREFIX + name]);
  if (missing) throw invalidEncryption(`The metadata ${PREFIX}${missing} is missing.`);
  declaredSize(metadata, 'data-size');
  if ((declaredSize(metadata, 'part-size') ?? 0) % BLOCK_BYTES !== 0) {
    throw invalidEncryption(`The part size must be a multiple of ${BLOCK_BYTES}.`);
  }
}

/** Metadata for a copy that replaces it. The source's encryption entries are always kept unchanged. */
export function withSourceKeys(requested: Metadata, source: Metadata): Metadata {
  const changed = keyEntries(requested).find(([name, value]) => source[name] !== value);
  if (changed) throw invalidEncryption(`A copy cannot change the metadata ${changed[0]}.`);
  return { ...requested, ...Object.fromEntries(keyEntries(source)) };
}

/** A part decrypts only at the offset it was encrypted for, so it must be the size that was declared. */
export function checkClientPart(metadata: Metadata, part: { number: number; size: number }): void {
  const partSize = declaredSize(metadata, 'part-size');
  const dataSize = declaredSize(metadata, 'data-size');
  if (partSize === undefined) return;
  const expected = dataSize && Math.min(partSize, dataSize - (part.number - 1) * partSize);
  if (expected === undefined ? part.size > partSize : part.size !== expected) {
    throw invalidEncryption(`Part ${part.number} does not fit the sizes declared when the upload began.`);
  }
}

export function checkClientParts(metadata: Metadata, parts: { number: number; size: number }[]): void {
  const partSize = declaredSize(metadata, 'part-size');
  if (partSize === undefined) return;
  let offset = 0;
  for (const { number, size } of parts) {
    if (offset !== (number - 1) * partSize) {
      throw invalidEncryption(`The data before part ${number} is incomplete.`);
    }
    offset += size;
  }
  if (offset !== (declaredSize(metadata, 'data-size') ?? offset)) {
    throw invalidEncryption('The parts do not add up to the size declared when the upload began.');
  }
}
