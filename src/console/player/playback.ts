import { errorOf, hasCode, messageOf, unreachable } from '../api/errors';

const RETRY_MS = 1000;
const ENDED_POLL_MS = 2000;
const END_LIST = '#EXT-X-ENDLIST';
const MAX_FAILURES = 3;

interface Playback {
  video: HTMLVideoElement;
  url: string;
  /** In seconds. Without it, a live stream starts at its edge. */
  startAt?: number;
  signal: AbortSignal;
  /** Told why nothing is playing, and then undefined when something is. */
  report: (notice: string | undefined) => void;
}

const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Read apart from the player, which would not say why the server refused. */
async function readPlaylist({ url, signal }: Playback): Promise<string> {
  const response = await fetch(url, { signal, cache: 'no-store' }).catch(() => Promise.reject(unreachable()));
  if (!response.ok) throw await errorOf(response);
  return response.text();
}

/** Plays until the video ends or breaks. Returns the outcome and the function that lets go of the video. */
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

function explain(error: unknown): string {
  if (hasCode(error, 'NoSuchKey')) return 'Waiting for the stream to start…';
  if (hasCode(error, 'Unreachable')) return 'Reconnecting…';
  if (hasCode(error, 'InvalidAccessKeyId', 'SignatureDoesNotMatch')) {
    return 'This link is incomplete or has been revoked.';
  }
  return messageOf(error) === 'Request has expired.' ? 'This link has expired.' : messageOf(error);
}

/** A channel's live playlist, which a later stream opens again, as opposed to a recording or an uploaded one. */
const canReopen = (playlist: string): boolean =>
  /^\d{13}\.(?!m3u8)/m.test(playlist) && !playlist.includes('#EXT-X-PLAYLIST-TYPE');

async function untilReopened(playback: Playback): Promise<void> {
  do await pause(ENDED_POLL_MS);
  while ((await readPlaylist(playback)).includes(END_LIST));
}

/** Keeps a playlist playing until the signal: before its stream starts, across outages, and when the stream returns. */
export async function play(playback: Playback): Promise<void> {
  const { video, signal, report } = playback;
  let release = (): void => undefined;
  signal.addEventListener('abort', () => release());
  let failures = 0;

  while (!signal.aborted) {
    try {
      const playlist = await readPlaylist(playback);
      // A recording plays from its start, even while it is growing.
      const startAt = playback.startAt ?? (playlist.includes('#EXT-X-PLAYLIST-TYPE') ? 0 : undefined);
      release();
      const [outcome, detach] = await attach({ ...playback, startAt });
      release = detach;
      report(undefined);
      const reopens = canReopen(playlist);
      void outcome.then((how) => reopens && how === 'ended' && report('The stream has ended.'));

      // The last seconds of an ended stream give way as soon as a new one begins.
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
      report(explain(error));
      if (!hasCode(error, 'NoSuchKey', 'Unreachable', 'ServiceUnavailable')) return;
    }
    await pause(RETRY_MS);
  }
}
