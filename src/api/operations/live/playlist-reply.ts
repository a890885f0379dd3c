import { buffer } from 'node:stream/consumers';
import type { Body, StoredObject } from '../../../store/model.js';
import type { Call } from '../../dispatch/call.js';
import {
  acceptsGzip,
  gzipHeaders,
  gzipNow,
  gzipStream,
  varyByEncoding,
} from '../../headers/content-encoding.js';
import type { Reply, ReplyHeaders } from '../../http/reply.js';

/** Longer playlists are compressed off the event loop. */
const MAX_SHORT_BYTES = 128 * 1024;
/** Holds the playlist of a whole day's recording. */
const MAX_CACHED_BYTES = 2 * 1024 * 1024;

/** Viewers of one link get the same buffer from the playlist cache, so it is compressed once. */
const compressed = new WeakMap<Buffer, Buffer>();

function gzipGenerated(body: Body): Body {
  if (!Buffer.isBuffer(body) || body.length > MAX_SHORT_BYTES) return gzipStream(body);
  let bytes = compressed.get(body);
  if (!bytes) compressed.set(body, (bytes = gzipNow(body)));
  return bytes;
}

/** Without credentials, as on a public bucket, only their name tells these from a player. */
const STORAGE_CLIENT = /^(rclone|aws-|aliyun-|alibabacloud-|cos-|boto|minio)/i;

/** Some storage clients ask for gzip only to get the stored bytes untouched: rclone would save the compressed ones. */
export function wantsGzipPlaylist({ authentication, exchange, requester }: Call): boolean {
  return !authentication.inHeader && acceptsGzip(exchange) && !STORAGE_CLIENT.test(requester.userAgent ?? '');
}

/** The reply for a playlist that was made for this request. */
export function playlistReply(call: Call, headers: ReplyHeaders, body: Body): Reply {
  const plain = { ...headers, ...varyByEncoding(call.exchange) };
  if (!wantsGzipPlaylist(call)) return { headers: plain, body };
  return { headers: { ...plain, ...gzipHeaders(headers.ETag) }, body: gzipGenerated(body) };
}

export async function gzipStoredPlaylist({ store, services }: Call, playlist: StoredObject): Promise<Body> {
  if (playlist.size > MAX_CACHED_BYTES) return gzipStream(store.objects.read(playlist));
  return services.playlists.compressed(playlist, async () =>
    playlist.size > MAX_SHORT_BYTES
      ? buffer(gzipStream(store.objects.read(playlist)))
      : gzipNow(await store.objects.readAll(playlist)),
  );
}
