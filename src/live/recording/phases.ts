import type { ChannelStore } from './channel-store.js';
import { eventPlaylistName } from './layout.js';
import { endLivePlaylist } from './live-playlist.js';
import { PublishWriter } from './publish-writer.js';
import { initialState, type PublishSettings, type RecordingState } from './state.js';

// A recording goes from `publishing` to `waiting`, and from there to `publishing` again or to `ended`.
// Each step starts from the saved state, so it can be tried again after a failure or a crash.

/** Moves from `publishing` to `waiting`, for a publish that was interrupted. */
export async function repairPublish(store: ChannelStore): Promise<RecordingState | undefined> {
  const state = await store.loadState();
  if (state?.phase !== 'publishing') return state;
  await new PublishWriter(store, state).repair();
  return store.loadState();
}

/** Moves to `ended`. If a different publish is waiting, it leaves that open and resolves to its number. */
export async function endRecording(
  store: ChannelStore,
  publish: number | undefined,
): Promise<number | undefined> {
  const state = await repairPublish(store);
  if (state?.phase !== 'waiting') return undefined;
  if (state.publish !== publish) return state.publish;
  await endLivePlaylist(store, state);
  await store.saveState({ ...state, phase: 'ended' });
  return undefined;
}

/** Moves to `publishing`. */
export async function beginPublish(
  store: ChannelStore,
  settings: PublishSettings,
  now: number,
): Promise<PublishWriter> {
  const last = await repairPublish(store);
  const resumed = last?.phase === 'waiting' && last.settings.playlistName === settings.playlistName;
  if (last?.phase === 'waiting' && !resumed) await endLivePlaylist(store, last);

  let publish = last ? Math.max(now, last.lastName + 1, last.publish + 1) : now;
  publish = await store.nextUnusedNumber(publish, eventPlaylistName);
  if (eventPlaylistName(publish) === settings.playlistName) {
    publish = await store.nextUnusedNumber(publish + 1, eventPlaylistName);
  }
  const writer = new PublishWriter(store, {
    ...(last ?? initialState()),
    phase: 'publishing',
    settings,
    publish,
    // Neither of these may decrease while players are still watching.
    programEnd: resumed ? last.programEnd : 0,
    targetDuration: Math.max(settings.fragDuration, resumed ? last.targetDuration : 0),
  });
  await writer.begin();
  return writer;
}
