import type { Catalog } from '../../store/catalog/catalog.js';

/** A channel's settings as they apply to one publish. */
export interface PublishSettings {
  playlistName: string;
  /** Seconds. */
  fragDuration: number;
  fragCount: number;
  /** Milliseconds. Makes the live playlist a low-latency one. */
  partDuration?: number;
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
  /** Saved before the segment's object is made, so that a crash cannot leave one that nothing knows of. */
  open?: OpenSegment;
  /** The highest number in any name so far. */
  lastName: number;
  /** The program time at which the last segment ended. */
  programEnd: number;
  targetDuration: number;
  /** The live playlist's media sequence number, which must never fall. */
  firstSequence: number;
  nextSequence: number;
  discontinuities: number;
  /** Of the live playlist as it was last written, or empty. Absent in format 1. */
  livePlaylistEtag?: string;
}

export async function loadState(
  catalog: Catalog,
  address: { bucketId: number; channel: string },
): Promise<RecordingState | undefined> {
  const json = await catalog.read.recordingState(address);
  return json === undefined ? undefined : (JSON.parse(json) as RecordingState);
}
