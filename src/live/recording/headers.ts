import { PLAYLIST_TYPE } from '../../media/m3u8/write.js';

export type Headers = Record<string, string>;

/** Without `no-cache`, caches guess how long a playlist stays fresh from how long ago it changed. */
export const PLAYLIST_HEADERS: Headers = { 'content-type': PLAYLIST_TYPE, 'cache-control': 'no-cache' };

export const SEGMENT_HEADERS: Headers = { 'content-type': 'video/MP2T' };

/**
 * For a segment that players read while it grows. Chromium's cache would remember the size it first saw, and
 * cut later parts short at it, even under `no-cache`.
 */
export const GROWING_SEGMENT_HEADERS: Headers = { ...SEGMENT_HEADERS, 'cache-control': 'no-store' };
