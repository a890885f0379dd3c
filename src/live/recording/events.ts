import type { IndexedSegment } from '../../store/catalog/live/recordings.js';
import type { LiveEvent } from '../webhooks/outbox.js';
import { eventPlaylistName, segmentKey } from './layout.js';
import type { RecordingState } from './state.js';

/** What a save of the state records: a finished segment, or the start or the end of the publish. */
export interface Milestone<Segment = IndexedSegment> {
  segment?: Segment;
  publish?: 'started' | 'stopped';
}

export function eventOf(
  channel: string,
  state: RecordingState,
  { segment, publish }: Milestone,
): LiveEvent | undefined {
  const recording = `${channel}/${eventPlaylistName(state.publish)}`;
  if (!segment) return publish && { type: `publish.${publish}`, recording };
  const { start, sequence, durationMs, discontinuity } = segment;
  const key = segmentKey(channel, start);
  const programTime = new Date(segment.programTime).toISOString();
  return { type: 'segment.finished', recording, key, sequence, durationMs, programTime, discontinuity };
}
