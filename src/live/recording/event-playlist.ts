import { END_LIST, writeHeader, writeSegment } from '../../media/hls/m3u8/write.js';
import { maxSegmentSeconds } from '../../media/hls/segmenter.js';
import type { IndexedSegment } from '../../store/catalog/live/recordings.js';
import type { StoredObject } from '../../store/model.js';
import type { ChannelStore } from './channel-store.js';
import { eventPlaylistName, PLAYLIST, segmentName, segmentStartOf } from './layout.js';
import type { RecordingState } from './state.js';

/**
 * Players derive program times from durations. Writing them only at the start and after a break keeps the
 * playlist small.
 */
function entry(
  { start, durationMs, programTime }: IndexedSegment,
  position: 'first' | 'afterBreak' | 'contiguous',
): string {
  const uri = segmentName(start);
  return writeSegment({
    uri,
    durationMs,
    discontinuity: position === 'afterBreak',
    programTime: position === 'contiguous' ? undefined : programTime,
  });
}

/** The playlist of one whole publish, which is only ever appended to. */
export class EventPlaylist {
  private readonly name: string;
  private object: StoredObject | undefined;

  constructor(
    private readonly store: ChannelStore,
    private readonly state: Pick<RecordingState, 'publish' | 'settings'>,
  ) {
    this.name = eventPlaylistName(state.publish);
  }

  async add(segment: IndexedSegment): Promise<void> {
    await this.append(entry(segment, segment.discontinuity ? 'afterBreak' : 'contiguous'));
    if (!this.object) await this.writeFromIndex();
  }

  async end(): Promise<void> {
    await this.append(END_LIST);
    if (!this.object) await this.writeFromIndex(END_LIST);
  }

  /** Ends the playlist of an interrupted publish, which may lack the segments indexed last. */
  async repair(): Promise<void> {
    const object = await this.store.findAppendable(this.name);
    // Appends and the state are committed separately, so the last listed segment is read from the playlist.
    const lastLine = object ? await this.store.readLastLine(object) : '';
    if (lastLine === END_LIST) return;
    const lastListed = segmentStartOf(lastLine.trimEnd());
    if (lastListed !== undefined) {
      this.object = object;
      for (const segment of await this.store.segmentsFrom(lastListed + 1)) await this.add(segment);
    }
    await this.end();
  }

  private async append(text: string): Promise<void> {
    this.object &&= await this.store.append(this.object, Buffer.from(text));
  }

  /** Writes the whole playlist: at its first segment, and again if someone deletes or overwrites it. */
  private async writeFromIndex(ending = ''): Promise<void> {
    const segments = await this.store.segmentsFrom(this.state.publish);
    if (segments.length === 0) return;
    // The header cannot change later, so its target duration is the maximum segment duration.
    const targetDuration = maxSegmentSeconds(this.state.settings.fragDuration);
    const header = writeHeader({ type: 'EVENT', mediaSequence: 0, targetDuration });
    const entries = segments.map((segment, index) => {
      const previous = segments[index - 1];
      if (!previous) return entry(segment, 'first');
      const isContiguous = !segment.discontinuity && segment.sequence === previous.sequence + 1;
      return entry(segment, isContiguous ? 'contiguous' : 'afterBreak');
    });
    this.object = await this.store.replace(this.name, header + entries.join('') + ending, PLAYLIST);
  }
}
