import { WeirError } from '../../base/errors.js';
import { END_LIST, targetDurationFor, writeHeader, writeSegment } from '../../media/hls/m3u8/write.js';
import type { IndexedSegment } from '../../store/catalog/live/recordings.js';
import type { Store } from '../../store/store.js';
import { recordedEntry } from '../recording/entries.js';
import { eventPlaylistName } from '../recording/layout.js';
import { loadState } from '../recording/state.js';
import { segmentPages, type ChannelRange } from './segments.js';

const MAX_SPANS = 1000;

/** Consecutive segments of one publish. */
interface RecordedSpan {
  start: number;
  end: number;
  segments: number;
  /** Whether it is still being recorded. */
  live: boolean;
  /** The key of the publish's playlist, if that still exists. */
  playlist?: string;
}

export const noSegments = (): WeirError =>
  new WeirError('InvalidArgument', 'No segment starts in this time range.', { EC: '0044-00000308' });

/** Players cannot go from one container to the other, and nor can a clip. */
export function checkSameContainer(previous: IndexedSegment | undefined, segment: IndexedSegment): void {
  if (!previous || previous.container === segment.container) return;
  const message = `The container changes at ${Math.floor(segment.start / 1000)}. Ask for each side of that time.`;
  throw new WeirError('InvalidArgument', message);
}

/** The playlist of a time range, in chunks. `uriOf` maps a segment's file name to its URI in the playlist. */
export async function vodPlaylist(
  store: Store,
  range: ChannelRange,
  uriOf?: (name: string) => string,
): Promise<Buffer[]> {
  const chunks = [];
  let maxDurationMs: number | undefined;
  const header = { type: 'VOD' as const, mediaSequence: 0, hasMaps: false, independentSegments: true };
  for await (const page of segmentPages(store, range)) {
    let text = '';
    for (const { previous, segment } of page) {
      checkSameContainer(previous, segment);
      text += writeSegment(recordedEntry(previous, segment, uriOf));
      maxDurationMs = Math.max(maxDurationMs ?? 0, segment.durationMs);
      header.hasMaps ||= segment.init !== undefined;
      header.independentSegments &&= segment.independent === true;
    }
    chunks.push(Buffer.from(text));
  }
  if (maxDurationMs === undefined) throw noSegments();
  const targetDuration = targetDurationFor(maxDurationMs);
  return [Buffer.from(writeHeader({ ...header, targetDuration })), ...chunks, Buffer.from(END_LIST)];
}

/** What was recorded in the range, oldest first. `next` is where the first span that did not fit starts. */
export async function recordedSpans(
  store: Store,
  range: ChannelRange,
): Promise<{ spans: RecordedSpan[]; next?: number }> {
  const state = await loadState(store.recordings, { bucketId: range.bucket.id, channel: range.channel });
  const livePublish = state?.phase === 'publishing' ? state.publish : undefined;
  const spans: RecordedSpan[] = [];
  for await (const page of segmentPages(store, range)) {
    for (const { previous, segment } of page) {
      const { start, durationMs, publish, sequence } = segment;
      const span = spans.at(-1);
      const live = publish === livePublish && sequence + 1 >= (state?.nextSequence ?? 0);
      if (span && publish === previous?.publish && sequence === previous.sequence + 1) {
        span.end = Math.max(span.end, start + durationMs);
        span.segments++;
        span.live = live;
      } else if (spans.length === MAX_SPANS) {
        return { spans, next: start };
      } else {
        const playlist = await store.objects.find(
          range.bucket,
          `${range.channel}/${eventPlaylistName(publish)}`,
        );
        spans.push({ start, end: start + durationMs, segments: 1, live, playlist: playlist?.key });
      }
    }
  }
  return { spans };
}
