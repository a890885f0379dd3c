import {
  END_LIST,
  type PlaylistPart,
  type PlaylistSegment,
  writeHeader,
  writePreloadHint,
  writeSegment,
} from '../../media/hls/m3u8/write.js';
import type { IndexedSegment } from '../../store/catalog/live/recordings.js';
import type { ChannelStore } from './channel-store.js';
import { PLAYLIST, segmentName, segmentStartOf } from './layout.js';
import type { RecordingState } from './state.js';

/** How many finished segments keep their parts listed, in addition to the growing one. */
const SEGMENTS_WITH_PARTS = 2;

/** The playlist behind the PlayURL: the newest segments and, for low latency, their parts. */
export class LivePlaylist {
  /** The ETag of the last write, if there was one. */
  etag: string | undefined;
  private window: IndexedSegment[] = [];
  /** By the start of their segment. */
  private readonly parts = new Map<number, PlaylistPart[]>();

  constructor(private readonly store: ChannelStore) {}

  get segments(): readonly IndexedSegment[] {
    return this.window;
  }

  /**
   * Reads the newest segments from the index, which omits deleted ones. A playlist numbers segments by position
   * and cannot skip one, so the segments before a missing one are left out too.
   */
  async refresh({ settings, firstSequence, nextSequence }: RecordingState): Promise<void> {
    const newest = await this.store.newestSegments(settings.fragCount);
    this.window = newest.filter(
      ({ sequence }, index) => sequence >= firstSequence && sequence === nextSequence - newest.length + index,
    );
    const keepFrom = this.window.slice(-SEGMENTS_WITH_PARTS)[0]?.start ?? Infinity;
    for (const start of this.parts.keys()) if (start < keepFrom) this.parts.delete(start);
  }

  /** Adds a part to the segment `start`, from the end of its previous part up to byte `end`. */
  addPart(start: number, end: number, part: Pick<PlaylistPart, 'durationMs' | 'independent'>): void {
    const offset = this.partsEnd(start);
    this.parts.set(start, [...(this.parts.get(start) ?? []), { ...part, offset, length: end - offset }]);
  }

  /** Returns whether the segment had parts. */
  dropParts(start: number): boolean {
    return this.parts.delete(start);
  }

  /** Writes nothing until there is a finished segment, since players treat an empty playlist as an error. */
  async write(state: RecordingState): Promise<void> {
    const [first] = this.window;
    if (!first) return;
    const { playlistName, partDuration } = state.settings;
    const open = partDuration === undefined ? undefined : state.open;
    const entries = this.window.map((segment) => this.entry(segment));
    if (open && this.parts.has(open.start)) entries.push(this.entry(open));

    const header = writeHeader({
      targetDuration: state.targetDuration,
      mediaSequence: first.sequence,
      discontinuitySequence: first.discontinuitySequence - Number(first.discontinuity),
      partTargetMs: partDuration && Math.max(partDuration, longestPart(entries)),
    });
    const hint = open ? writePreloadHint(segmentName(open.start), this.partsEnd(open.start)) : '';
    const text = header + entries.map(writeSegment).join('') + hint;
    this.etag = (await this.store.replace(playlistName, text, PLAYLIST)).etag;
  }

  private entry(segment: Omit<PlaylistSegment, 'uri'> & { start: number }): PlaylistSegment {
    return { ...segment, uri: segmentName(segment.start), parts: this.parts.get(segment.start) };
  }

  private partsEnd(start: number): number {
    const last = this.parts.get(start)?.at(-1);
    return last ? last.offset + last.length : 0;
  }
}

function longestPart(entries: PlaylistSegment[]): number {
  const parts = entries.flatMap((entry) => entry.parts ?? []);
  return parts.reduce((longest, part) => Math.max(longest, part.durationMs), 0);
}

/** Appends ENDLIST, unless the playlist has been ended, deleted or changed since its publisher left. */
export async function endLivePlaylist(store: ChannelStore, state: RecordingState): Promise<void> {
  const object = await store.findAppendable(state.settings.playlistName);
  if (!object) return;
  const isUnchanged =
    state.livePlaylist?.publish === state.publish
      ? object.etag === state.livePlaylist.etag
      : segmentStartOf((await store.readLastLine(object)).trimEnd()) !== undefined;
  if (isUnchanged) await store.append(object, Buffer.from(END_LIST));
}
