import { splitOnce } from '../../base/text.js';
import type { ObjectName } from '../../client/types.js';
import { usageError } from '../output/failure.js';

const SCHEME = /^oss:\/\//i;

export const isRemote = (text: string): boolean => SCHEME.test(text);

export const formatAddress = ({ bucket, key }: ObjectName): string => `oss://${bucket}/${key}`;

/** `oss://bucket/key`, where the scheme and the key may be left out. Nothing in it is decoded. */
export function parseAddress(text = ''): ObjectName {
  const [bucket, key = ''] = splitOnce(text.replace(SCHEME, ''), '/');
  if (bucket === '' || bucket === '-' || bucket.endsWith(':')) {
    throw usageError(`"${text}" does not start with oss://bucket.`);
  }
  return { bucket, key };
}

export function parseBucket(text = ''): string {
  const { bucket, key } = parseAddress(text);
  if (key !== '') throw usageError(`"${text}" names more than a bucket.`);
  return bucket;
}

export function parseObject(text = '', noun = 'key'): ObjectName {
  const address = parseAddress(text);
  if (address.key === '') throw usageError(`"${text}" must look like oss://bucket/${noun}.`);
  return address;
}

/** Adds a trailing slash, so that `logs` does not match `logs-old`. */
export const asFolder = (key: string): string => (key === '' || key.endsWith('/') ? key : `${key}/`);
