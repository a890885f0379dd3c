import { SECOND } from '../../base/clock.js';
import { formatQuery, linkPath } from '../../base/text.js';
import type { ObjectName } from '../../client/types.js';
import { usageError } from '../output/failure.js';
import type { Session } from './client-command.js';

export interface LinkOptions {
  /** In seconds. */
  expires: number;
  method?: 'GET' | 'PUT';
  process?: string;
  contentType?: string;
}

/** A link to a playlist also signs the segments that it lists. */
export function signedLink(
  { connection, publicOrigin }: Session,
  { bucket, key }: ObjectName,
  { expires, method = 'GET', process, contentType }: LinkOptions,
): { url: string; expiresAt: string } {
  if (key.includes('?')) {
    throw usageError('A key with "?" cannot be signed: the signature would also fit another request.');
  }
  if (key === '.' || key === '..') throw usageError(`No link can carry the key "${key}".`);
  const playsHls = method === 'GET' && /\.m3u8$/i.test(key);
  const query = connection.linkQuery(bucket, key, {
    expires,
    method,
    process: process ?? (playsHls ? 'hls/sign' : undefined),
    'Content-Type': contentType,
  });
  return {
    url: `${publicOrigin}/${bucket}/${linkPath(key)}?${formatQuery(query)}`,
    expiresAt: new Date(Number(query.get('Expires')) * SECOND).toISOString(),
  };
}
