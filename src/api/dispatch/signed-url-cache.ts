import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { RequestHead } from './request-head.js';

/** Headers that bear on a request's dialect, route or signature. Players and browsers send none. */
const UNCACHEABLE_HEADER = /^(authorization$|content-|x-oss-|x-cos-|x-amz-(?!cf-))/;
const MAX_URLS = 2000;
const MAX_URL_LENGTH = 2048;

/** Names a GET that says all it has to say in its URL. */
export function cacheKeyOf({ method, url = '', headers }: IncomingMessage): string | undefined {
  if (method !== 'GET') return undefined;
  for (const name in headers) if (UNCACHEABLE_HEADER.test(name)) return undefined;
  const link = `${headers.host ?? ''}\n${url}`;
  return link.length <= MAX_URL_LENGTH ? link : undefined;
}

/**
 * The heads of recent links. A crowd of viewers sends the same few, and each is read only once.
 * The time, the key and the access decision are still checked on every request.
 */
export class SignedUrlCache extends LRUCache<string, RequestHead> {
  constructor() {
    super({ max: MAX_URLS });
  }
}
