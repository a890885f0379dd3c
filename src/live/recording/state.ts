import { decodeRecord, withDefaults } from '../../base/stored-json.js';
import type { Container } from '../../media/containers/segment-format.js';
import type { RecordingCatalog } from '../../store/catalog/views.js';

/** A channel's settings as they apply to one publish. */
export interface PublishSettings {
  playlistName: string;
  /** A segment ends at the first key frame after this many seconds. */
  fragDuration: number;
  /** How many segments the live playlist lists. */
  fragCount: number;
  /** Milliseconds. Makes the live playlist a low-latency one. */
  partDuration?: number;
  /** Without it, the stream's codecs decide. */
  container?: Container;
}

export interface OpenSegment {
  /** The number in its name. */
  start: number;
  programTime: number;
  discontinuity: boolean;
}

/** All that must survive a reconnect, a restart or the deletion of the channel. It is stored as JSON. */
export interface RecordingState {
  /** `waiting`: the publisher has left, and the live playlist has no ENDLIST yet. */
  phase: 'publishing' | 'waiting' | 'ended';
  settings: PublishSettings;
  /** The number in the name of the latest publish's EVENT playlist. */
  publish: number;
  /** Saved before the segment's object is created, so that a crash cannot leave an orphan. */
  open?: OpenSegment;
  /** The highest number used in a segment's name so far. */
  lastName: number;
  /** The program time at which the last segment ended. */
  programEnd: number;
  targetDuration: number;
  /** The live playlist's media sequence number, which must never decrease. */
  firstSequence: number;
  nextSequence: number;
  discontinuities: number;
  /**
   * The live playlist as a publish left it. It applies only to that publish, because earlier releases keep this
   * member without updating it.
   */
  livePlaylist?: { publish: number; etag: string };
}

export const DEFAULT_PUBLISH_SETTINGS: PublishSettings = {
  fragDuration: 5,
  fragCount: 3,
  playlistName: 'playlist.m3u8',
};

/** The state of a channel that has recorded nothing. */
export const initialState = (): RecordingState => ({
  phase: 'ended',
  settings: { ...DEFAULT_PUBLISH_SETTINGS },
  publish: 0,
  lastName: 0,
  programEnd: 0,
  targetDuration: 0,
  firstSequence: 0,
  nextSequence: 0,
  discontinuities: 0,
});

export async function loadState(
  recordings: RecordingCatalog,
  address: { bucketId: number; channel: string },
): Promise<RecordingState | undefined> {
  const json = await recordings.read.recordingState(address);
  if (json === undefined) return undefined;
  const state = decodeRecord(json, initialState());
  return { ...state, settings: withDefaults(state.settings, DEFAULT_PUBLISH_SETTINGS) };
}
