import { END_LIST, writeHeader, writeSegment } from '../../media/hls/m3u8/write.js';
import type { IndexedSegment } from '../../store/catalog/live/recordings.js';
import type { StoredObject } from '../../store/model.js';
import type { ChannelStore } from './channel-store.js';
import { recordedEntry } from './entries.js';
import { eventPlaylistName, PLAYLIST, segmentStartOf } from './layout.js';
import type { RecordingState } from './state.js';

/** The playlist of one whole publish, which is only ever appended to. */
export class EventPlaylist {
  private readonly name: string;
  private object: StoredObject | undefined;
  private last: IndexedSegment | undefined;

  constructor(
    private readonly store: ChannelStore,
    private readonly state: Pick<RecordingState, 'publish' | 'targetDuration'>,
  ) {
    this.name = eventPlaylistName(state.publish);
  }

  async add(segment: IndexedSegment): Promise<void> {
    await this.append(writeSegment(recordedEntry(this.last, segment)));
    this.last = segment;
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
      for (const segment of await this.store.segmentsFrom(lastListed)) {
        if (segment.start === lastListed) this.last = segment;
        else await this.add(segment);
      }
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
    const { targetDuration } = this.state;
    const hasMaps = segments.some(({ init }) => init !== undefined);
    // No INDEPENDENT-SEGMENTS: the header cannot change, and a later segment may start between key frames.
    const header = writeHeader({ type: 'EVENT', mediaSequence: 0, targetDuration, hasMaps });
    const entries = segments.map((segment, index) =>
      writeSegment(recordedEntry(segments[index - 1], segment)),
    );
    this.object = await this.store.replace(this.name, header + entries.join('') + ending, PLAYLIST);
  }
}
