import { WeirError } from '../../base/errors.js';
import { END_LIST, targetDurationFor, writeHeader, writeSegment } from '../../media/hls/m3u8/write.js';
import type { Store } from '../../store/store.js';
import { eventPlaylistName, segmentName } from '../recording/layout.js';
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

/** The playlist of a time range, in chunks. `uriOf` maps a segment's file name to its URI in the playlist. */
export async function vodPlaylist(
  store: Store,
  range: ChannelRange,
  uriOf = (name: string): string => name,
): Promise<Buffer[]> {
  const chunks = [];
  let maxDurationMs: number | undefined;
  for await (const page of segmentPages(store, range)) {
    let text = '';
    for (const { start, durationMs, programTime, afterBreak } of page) {
      text += writeSegment({
        uri: uriOf(segmentName(start)),
        durationMs,
        discontinuity: afterBreak,
        programTime: afterBreak || maxDurationMs === undefined ? programTime : undefined,
      });
      maxDurationMs = Math.max(maxDurationMs ?? 0, durationMs);
    }
    chunks.push(Buffer.from(text));
  }
  if (maxDurationMs === undefined) throw noSegments();
  const header = writeHeader({
    type: 'VOD',
    mediaSequence: 0,
    targetDuration: targetDurationFor(maxDurationMs),
  });
  return [Buffer.from(header), ...chunks, Buffer.from(END_LIST)];
}

/** What was recorded in the range, oldest first. `next` is where the first span that did not fit starts. */
export async function recordedSpans(
  store: Store,
  range: ChannelRange,
): Promise<{ spans: RecordedSpan[]; next?: number }> {
  const state = await loadState(store.recordings, { bucketId: range.bucket.id, channel: range.channel });
  const livePublish = state?.phase === 'publishing' ? state.publish : undefined;
  const spans: RecordedSpan[] = [];
  let previous: { publish: number; sequence: number } | undefined;
  for await (const page of segmentPages(store, range)) {
    for (const { start, durationMs, publish, sequence } of page) {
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
      previous = { publish, sequence };
    }
  }
  return { spans };
}
