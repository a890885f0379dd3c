import { MINUTE, SECOND } from '../../../base/clock.js';
import { invalidArgument } from '../../../base/errors.js';
import { isGrowing, isHintedSegment } from '../../../live/playback/segments.js';
import { hasReached, isTooFarAhead, liveEdgeOf, type LiveEdge } from '../../../media/hls/m3u8/live-edge.js';
import type { StoredObject } from '../../../store/model.js';
import type { Call } from '../../dispatch/call.js';
import { readableObject } from '../objects/reading.js';

const ANY_COUNT = { min: 0, max: Number.MAX_SAFE_INTEGER };
const MAX_PLAYLIST_BYTES = 1024 * 1024;
const PART_WAIT_MS = 10 * SECOND;

/** Resolves to a new Call for the same request, authorized against the version that was ready. */
function waitUntil(call: Call, timeoutMs: number, isReady: (call: Call) => Promise<boolean>): Promise<Call> {
  const { exchange, store } = call;
  return call.services.waitingRequests.wait({
    response: exchange.response,
    timeoutMs,
    watch: (wake) => store.objects.changes.watch(call.bucket.id, call.key, wake),
    async attempt() {
      const bucket = await store.buckets.find(call.bucket.name);
      const retry = call.with({ bucket });
      await retry.authorizeObject('oss:GetObject');
      return (await isReady(retry)) ? retry : undefined;
    },
  });
}

/** Requests woken by the same write get the same version instance, so it is parsed once. */
const edges = new WeakMap<StoredObject, Promise<LiveEdge | undefined>>();

async function edgeOf(call: Call): Promise<LiveEdge | undefined> {
  const named = await call.object();
  // A write to a symlink's target would not wake requests that wait on the link.
  if (named.size > MAX_PLAYLIST_BYTES || named.type === 'Symlink') return undefined;
  const playlist = await readableObject(call, named);
  const edge =
    edges.get(playlist) ?? call.store.objects.readAll(playlist).then((bytes) => liveEdgeOf(bytes.toString()));
  edges.set(playlist, edge);
  return edge;
}

/** Blocking playlist reload: waits until the playlist has what `_HLS_msn` and `_HLS_part` name. */
export async function awaitPlaylist(call: Call): Promise<Call> {
  const asksToWait = call.query.has('_HLS_msn') || call.query.has('_HLS_part');
  if (!asksToWait || call.versionId !== undefined || !/\.m3u8$/i.test(call.key)) return call;
  const edge = await edgeOf(call);
  if (!edge) return call;

  const sequence = call.integerParameter('_HLS_msn', ANY_COUNT);
  if (sequence === undefined) throw invalidArgument('_HLS_msn', '', 'is required for a blocking reload');
  const awaited = { sequence, part: call.integerParameter('_HLS_part', ANY_COUNT) };
  if (hasReached(edge, awaited)) return call;
  if (isTooFarAhead(edge, awaited)) {
    throw invalidArgument('_HLS_msn', sequence, 'or _HLS_part is too far ahead of the playlist');
  }

  return waitUntil(call, Math.min(3 * edge.targetDuration * SECOND, 5 * MINUTE), async (retry) => {
    const now = await edgeOf(retry);
    return !now || hasReached(now, awaited);
  });
}

/** Waits for the first bytes of a range that a preload hint names. Undefined for any other request. */
export async function awaitHintedPart(call: Call): Promise<Call | undefined> {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(call.exchange.request.headers.range ?? '') ?? [];
  if (first === undefined || call.versionId !== undefined) return undefined;
  const version = await call.findVersion();
  if (version && (!isGrowing(version) || Number(last || first) < version.size)) return undefined;
  if (!(await isHintedSegment(call.store, call.bucket, call.key))) return undefined;

  return waitUntil(call, PART_WAIT_MS, async (retry) => {
    const now = await retry.findVersion();
    return now ? now.size > Number(first) || !isGrowing(now) : version !== undefined;
  });
}
