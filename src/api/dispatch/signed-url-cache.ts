import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { RequestHead } from './request-head.js';

/** Headers that affect a request's dialect, route or signature. Players and browsers send none. */
const UNCACHEABLE_HEADER = /^(authorization$|content-|x-oss-|x-cos-|x-amz-(?!cf-))/;
const MAX_URLS = 2000;
const MAX_URL_LENGTH = 2048;

/** Cache key for a GET that depends only on Host and URL. */
export function cacheKeyOf({ method, url = '', headers }: IncomingMessage): string | undefined {
  if (method !== 'GET') return undefined;
  for (const name in headers) if (UNCACHEABLE_HEADER.test(name)) return undefined;
  const key = `${headers.host ?? ''}\n${url}`;
  return key.length <= MAX_URL_LENGTH ? key : undefined;
}

/**
 * Parsed heads of recent requests. Many viewers request the same few URLs, so each is parsed only once. The time, the
 * key and access are still checked on every request.
 */
export class SignedUrlCache extends LRUCache<string, RequestHead> {
  constructor() {
    super({ max: MAX_URLS });
  }
}
