import { WeirError } from '../base/errors.js';

const MAX_KEY_BYTES = 1023;

function isBucketName(name: string): boolean {
  return /^[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/.test(name);
}

export function checkBucketName(name: string): void {
  if (!isBucketName(name)) throw new WeirError('InvalidBucketName', undefined, { BucketName: name });
}

export function checkKey(key: string): void {
  if (key === '' || /^[/\\]|\p{Surrogate}/u.test(key) || Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new WeirError('InvalidObjectName');
  }
}
