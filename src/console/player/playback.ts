import { errorOf, hasCode, messageOf, unreachable } from '../api/errors';

const RETRY_MS = 1000;
const ENDED_POLL_MS = 2000;
const END_LIST = '#EXT-X-ENDLIST';
const MAX_FAILURES = 3;
const WAITING = 'Waiting for the stream to start…';

export interface Playback {
  video: HTMLVideoElement;
  url: string;
  /** In seconds. Without it, a live stream starts at its edge. */
  startAt?: number;
  /** A publish is known to be under way, so a playlist that has ended is the one before it, and is not played. */
  isLive?: boolean;
  signal: AbortSignal;
  /** Called with the reason why nothing is playing, and with undefined when playback starts. */
  report: (notice: string | undefined) => void;
}

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Fetched separately, because the player does not expose the server's error. */
async function readPlaylist({ url, signal }: Playback): Promise<string> {
  const response = await fetch(url, { signal, cache: 'no-store' }).catch(() => Promise.reject(unreachable()));
  if (!response.ok) throw await errorOf(response);
  return response.text();
}

/** Starts playback. Returns a promise of how it ends, and a function that detaches the player. */
async function attach({
  video,
  url,
  startAt,
  signal,
}: Playback): Promise<[Promise<'ended' | 'failed'>, () => void]> {
  const { default: Hls } = await import('hls.js');
  signal.throwIfAborted();
  // An iPhone before iOS 17.1 has no Media Source, but plays HLS by itself.
  const hls = Hls.isSupported()
    ? new Hls({
        enableWorker: false,
        startPosition: startAt ?? -1,
        backBufferLength: 120,
        maxLiveSyncPlaybackRate: startAt === undefined ? 1.1 : 1,
      })
    : undefined;
  const outcome = new Promise<'ended' | 'failed'>((resolve) => {
    video.onended = () => resolve('ended');
    video.onerror = () => resolve('failed');
    signal.addEventListener('abort', () => resolve('failed'));
    hls?.on(Hls.Events.ERROR, (_event, { fatal }) => fatal && resolve('failed'));
  });
  hls?.loadSource(url);
  hls?.attachMedia(video);
  if (!hls) video.src = startAt === undefined ? url : `${url}#t=${startAt}`;
  return [outcome, () => (hls ? hls.destroy() : video.removeAttribute('src'))];
}

function noticeFor(error: unknown): string {
  if (hasCode(error, 'NoSuchKey')) return WAITING;
  if (hasCode(error, 'Unreachable')) return 'Reconnecting…';
  if (hasCode(error, 'InvalidAccessKeyId', 'SignatureDoesNotMatch')) {
    return 'This link is incomplete or has been revoked.';
  }
  return messageOf(error) === 'Request has expired.' ? 'This link has expired.' : messageOf(error);
}

/** Whether it is a channel's live playlist, which a later publish reopens, and not a recording or an upload. */
const canReopen = (playlist: string): boolean =>
  /(^|URI=")\d{13}\.(?!m3u8)/m.test(playlist) && !playlist.includes('#EXT-X-PLAYLIST-TYPE');

async function untilReopened(playback: Playback): Promise<void> {
  do await sleep(ENDED_POLL_MS);
  while ((await readPlaylist(playback)).includes(END_LIST));
}

/**
 * Plays a playlist until the signal aborts. It waits for the stream to start, and resumes after outages and
 * reconnects.
 */
export async function play(playback: Playback): Promise<void> {
  const { video, signal, report } = playback;
  let release = (): void => undefined;
  signal.addEventListener('abort', () => release());
  let failures = 0;

  while (!signal.aborted) {
    try {
      const playlist = await readPlaylist(playback);
      if (playback.isLive && playlist.includes(END_LIST)) {
        report(WAITING);
        await sleep(RETRY_MS);
        continue;
      }
      // A recording plays from its start, even while it is growing.
      const startAt = playback.startAt ?? (playlist.includes('#EXT-X-PLAYLIST-TYPE') ? 0 : undefined);
      release();
      const [outcome, detach] = await attach({ ...playback, startAt });
      release = detach;
      report(undefined);
      const reopens = canReopen(playlist);
      void outcome.then((how) => reopens && how === 'ended' && report('The stream has ended.'));

      // If the playlist has already ended, switch to a new publish as soon as it begins, even during playback.
      if ((reopens && playlist.includes(END_LIST)) || (await outcome) === 'ended') {
        if (!reopens) return;
        await untilReopened(playback);
        continue;
      }
      failures = video.played.length > 0 ? 0 : failures + 1;
      if (failures >= MAX_FAILURES) {
        throw new Error(
          'The video cannot be played: its segments cannot be read, or this browser lacks its codec.',
        );
      }
    } catch (error) {
      report(noticeFor(error));
      if (!hasCode(error, 'NoSuchKey', 'Unreachable', 'ServiceUnavailable')) return;
    }
    await sleep(RETRY_MS);
  }
}
