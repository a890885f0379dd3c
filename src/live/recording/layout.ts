import type { SegmentFormat } from '../../media/containers/segment-format.js';
import { MPEG_TS } from '../../media/containers/ts/format.js';
import { PLAYLIST_TYPE } from '../../media/hls/m3u8/write.js';
import type { ObjectAttributes } from '../../store/model.js';

// The names and attributes of the objects that a channel records.

/** The container of every channel. No other code in the live layer refers to a specific container. */
export const SEGMENT_FORMAT: SegmentFormat = MPEG_TS;

export const segmentName = (start: number): string => `${start}.${SEGMENT_FORMAT.extension}`;
export const segmentKey = (channel: string, start: number): string => `${channel}/${segmentName(start)}`;
export const eventPlaylistName = (publish: number): string => `${publish}.m3u8`;

/** The inverse of `segmentName`. Undefined for any other name. */
export function segmentStartOf(name: string): number | undefined {
  const start = Number.parseInt(name);
  return start >= 0 && segmentName(start) === name ? start : undefined;
}

export type RecordedAttributes = Pick<ObjectAttributes, 'headers' | 'growing'>;

/** Without `no-cache`, caches guess how long a playlist stays fresh from how long ago it changed. */
export const PLAYLIST: RecordedAttributes = {
  headers: { 'content-type': PLAYLIST_TYPE, 'cache-control': 'no-cache' },
};

export const SEGMENT: RecordedAttributes = {
  headers: { 'content-type': SEGMENT_FORMAT.contentType },
  growing: undefined,
};

/**
 * A low-latency segment, which players read while it grows. Chromium's cache would remember the size it first saw, and
 * cut later parts short at it, even under `no-cache`.
 */
export const GROWING_SEGMENT: RecordedAttributes = {
  headers: { ...SEGMENT.headers, 'cache-control': 'no-store' },
  growing: true,
};
