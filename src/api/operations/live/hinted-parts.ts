import { SECOND } from '../../../base/clock.js';
import { hasCode, WeirError } from '../../../base/errors.js';
import { hintingPlaylistOf, isGrowing, isSegmentKey } from '../../../live/playback/segments.js';
import type { LiveEdge } from '../../../media/hls/m3u8/live-edge.js';
import type { Call } from '../../dispatch/call.js';
import { limitTraffic } from '../../headers/traffic-limit.js';
import type { Reply } from '../../http/reply.js';
import { readableObject } from '../objects/reading.js';
import { reauthorized, storedEdgeOf, waitFor } from './low-latency.js';

const PART_WAIT_MS = 10 * SECOND;
/** A range that ends beyond any segment asks for the bytes as they come, as in RFC 8673. */
const BEYOND_ANY_SEGMENT = 5 * 1024 ** 3;

/** How much of a low-latency segment may be sent. */
interface Progress {
  call: Call;
  /** The end of its last whole part. Undefined once it has stopped growing. */
  readyBytes?: number;
}

/** A hinted request's answer: the reply itself, or the Call to serve an ordinary range from. */
export type Hinted = { reply: Reply } | Progress;

async function edgeAt(call: Call, playlistKey: string): Promise<LiveEdge | undefined> {
  const playlist = await call.store.objects.find(call.bucket, playlistKey);
  return playlist?.type === 'Appendable' ? storedEdgeOf(call, playlist) : undefined;
}

/** Waits until the playlist lists a part that ends after `offset`, or the segment is over. */
async function awaitPart(call: Call, playlistKey: string, offset: number): Promise<Progress> {
  const timeoutMs = PART_WAIT_MS + ((await edgeAt(call, playlistKey))?.partTarget ?? 0) * SECOND;
  return waitFor(call, { watchedKey: playlistKey, timeoutMs }, async (retry) => {
    const version = await retry.findVersion();
    if (version && !isGrowing(version)) return { call: retry };
    const hint = (await edgeAt(retry, playlistKey))?.hint;
    if (!hint) return { call: retry };
    // The playlist may be newer than the version. Its write then wakes this request again.
    const isListed = call.key.endsWith(`/${hint.uri}`) && hint.offset <= (version?.size ?? 0);
    return isListed && hint.offset > offset ? { call: retry, readyBytes: hint.offset } : undefined;
  });
}

/** Each part as soon as it is whole. If the stream stalls, the reply ends with the last whole part. */
async function* partsFrom(first: Progress, playlistKey: string, start: number): AsyncGenerator<Buffer> {
  const { id } = await first.call.object();
  for (let [progress, at] = [first, start]; ;) {
    const { call, readyBytes } = progress;
    const segment = await readableObject(call);
    if (segment.id !== id) throw new WeirError('OperationAborted');
    const end = readyBytes ?? segment.size;
    if (end > at) yield* call.store.objects.read(segment, { start: at, end });
    if (readyBytes === undefined) return;
    at = end;
    try {
      progress = await awaitPart(call, playlistKey, at);
    } catch (error) {
      if (hasCode(error, 'ServiceUnavailable')) return;
      throw error;
    }
  }
}

/**
 * Answers a player that asks for a low-latency segment before all that it wants is stored. No byte of a part is sent
 * until the part is whole. Undefined for any other request.
 */
export async function awaitHintedPart(call: Call): Promise<Hinted | undefined> {
  if (!isSegmentKey(call.key) || call.versionId !== undefined) return undefined;
  const { range, authorization } = call.exchange.request.headers;
  const [, first = '0', last] = /^bytes=(\d+)-(\d*)$/.exec(range ?? '') ?? [];
  // Players cannot sign headers. An SDK, which does, expects the object as it stands.
  if (range === undefined ? authorization !== undefined : last === undefined) return undefined;
  const wantsRest = range === undefined || Number(last) >= BEYOND_ANY_SEGMENT;
  const version = await call.findVersion();
  if (version && !isGrowing(version)) return wantsRest ? { call } : undefined;
  if (version && last && Number(last) < version.size) return undefined;

  const playlistKey = await hintingPlaylistOf(call.store, call.bucket, call.key);
  // The segment may have been finished since it was looked up.
  if (playlistKey === undefined) return version && { call: await reauthorized(call) };
  const progress = await awaitPart(call, playlistKey, Number(first));
  if (!wantsRest || progress.readyBytes === undefined) return progress;

  const { headers } = (await progress.call.object()).attributes;
  const reply = {
    status: range ? 206 : 200,
    headers: {
      'Content-Type': headers['content-type'],
      'Cache-Control': headers['cache-control'],
      'Content-Range': range && `bytes ${first}-${last ?? ''}/*`,
    },
    body: limitTraffic(call)(partsFrom(progress, playlistKey, Number(first))),
  };
  return { reply };
}
