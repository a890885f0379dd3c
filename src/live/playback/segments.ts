import { setImmediate as nextTurn } from 'node:timers/promises';
import { splitOnce } from '../../base/text.js';
import type { SegmentBytes } from '../../media/containers/segment-format.js';
import { readRange, type VideoSource } from '../../processing/video/source.js';
import type { IndexedSegment } from '../../store/catalog/live/recordings.js';
import type { Bucket, StoredObject } from '../../store/model.js';
import type { Store } from '../../store/store.js';
import { segmentStartOf } from '../recording/layout.js';
import { loadState } from '../recording/state.js';

const PAGE_LENGTH = 400;

/** The segments of a channel that start from `from` to `to`, both included, in Unix milliseconds. */
export interface ChannelRange {
  bucket: Bucket;
  channel: string;
  from: number;
  to: number;
}

export interface RangeSegment extends IndexedSegment {
  /** Set if a discontinuity or a deleted segment lies between it and the previous segment of the range. */
  afterBreak: boolean;
}

/** Reads with checksum verification, since the output may be stored. */
export function sourceOf({ objects }: Store, object: StoredObject): VideoSource {
  return { size: object.size, read: (range) => objects.readChecked(object, range) };
}

export function bytesOf(store: Store, object: StoredObject): SegmentBytes {
  return { size: object.size, read: (start, end) => readRange(sourceOf(store, object), start, end) };
}

/** Oldest first. Yields to the event loop between pages, so that a long range does not stall live streams. */
export async function* segmentPages(store: Store, range: ChannelRange): AsyncGenerator<RangeSegment[]> {
  const address = { bucketId: range.bucket.id, channel: range.channel };
  let previous: IndexedSegment | undefined;
  for (;;) {
    const from = previous ? previous.start + 1 : range.from;
    const page = await store.recordings.read.segments({ ...address, from, to: range.to, limit: PAGE_LENGTH });
    yield page.map((segment) => {
      const afterBreak =
        previous !== undefined && (segment.discontinuity || segment.sequence !== previous.sequence + 1);
      previous = segment;
      return { ...segment, afterBreak };
    });
    if (page.length < PAGE_LENGTH) return;
    await nextTurn();
  }
}

/** Whether the object is a low-latency segment that is still being recorded. */
export const isGrowing = ({ type, attributes }: StoredObject): boolean =>
  type === 'Appendable' && attributes.growing === true;

/** Whether a live playlist's preload hint names this key, whose object need not exist yet. */
export async function isHintedSegment(store: Store, bucket: Bucket, key: string): Promise<boolean> {
  const [channel, name = ''] = splitOnce(key, '/');
  const start = segmentStartOf(name);
  if (start === undefined) return false;
  const state = await loadState(store.recordings, { bucketId: bucket.id, channel });
  return state?.settings.partDuration !== undefined && state.open?.start === start;
}
