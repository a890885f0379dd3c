import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { principalOf } from '../../../access/requester.js';
import { DAY, SECOND } from '../../../base/clock.js';
import { WeirError } from '../../../base/errors.js';
import { percentEncode, splitOnce } from '../../../base/text.js';
import { checkChannelName, checkPlaylistName } from '../../../live/channels/channel.js';
import { planClip } from '../../../live/playback/clips.js';
import type { ChannelRange } from '../../../live/playback/segments.js';
import { recordedSpans, vodPlaylist } from '../../../live/playback/vod.js';
import { PLAYLIST_TYPE } from '../../../media/hls/m3u8/write.js';
import type { Call } from '../../dispatch/call.js';
import { versionHeader } from '../../headers/object-headers.js';
import type { Reply } from '../../http/reply.js';
import { readableObject, sourceObject } from '../objects/reading.js';
import { playlistReply } from './playlist-reply.js';
import { checkSignRequest, signerFor, VOD_RANGE } from './sign-playlist.js';

const refusal = (message: string, EC?: string): WeirError =>
  new WeirError('InvalidArgument', message, EC ? { EC } : {});

function timeParameter({ query }: Call, name: string, EC?: string): number {
  const text = query.get(name) ?? '';
  if (!/^\d{1,11}$/.test(text)) throw refusal(`${name} must be given in whole Unix seconds.`, EC);
  return Number(text) * SECOND;
}

/** The channel may have been deleted: its recordings remain. */
function rangeOf(call: Call, channel: string): ChannelRange {
  checkChannelName(channel);
  const from = timeParameter(call, 'startTime', '0044-00000304');
  const end = timeParameter(call, 'endTime');
  if (from > end) throw refusal('startTime must not be after endTime.', '0044-00000306');
  if (end - from > DAY) throw refusal('startTime and endTime must be at most one day apart.');
  // The whole of the last second counts, so that a range which ends "now" has the newest segment.
  return { bucket: call.bucket, channel, from, to: end + SECOND - 1 };
}

async function postClip(call: Call, range: ChannelRange): Promise<Reply> {
  const { store, bucket, key } = call;
  await call.authorizeObject('oss:PutObject');
  const options = { headers: { 'content-type': 'video/mp4' }, writer: principalOf(call.requester) };
  await store.objects.refuseOverwriteEarly(bucket, key, options);
  const clip = await planClip(store, range, async (segment) =>
    readableObject(call, await sourceObject(call, bucket, segment)),
  );
  const object = await call.services.videos.clip(clip, (mp4) => store.objects.put(bucket, key, mp4, options));
  return { headers: { ETag: call.etagOf(object), ...versionHeader(bucket, object) } };
}

export async function postVod(call: Call): Promise<Reply> {
  const [channel, name = ''] = splitOnce(call.key, '/');
  const range = rangeOf(call, channel);
  if (/^[^/\\]+\.mp4$/i.test(name)) return postClip(call, range);
  if (!name.endsWith('.m3u8')) {
    throw refusal('The key must be {channel}/{name}.m3u8 or {channel}/{name}.mp4.');
  }
  checkPlaylistName(name);
  const playlist = Readable.from(await vodPlaylist(call.store, range));
  const object = await call.store.objects.put(call.bucket, call.key, playlist, {
    headers: { 'content-type': PLAYLIST_TYPE },
    metadata: { [VOD_RANGE]: `${call.query.get('startTime') ?? ''}-${call.query.get('endTime') ?? ''}` },
    writer: principalOf(call.requester),
  });
  return { headers: { ETag: call.etagOf(object), ...versionHeader(call.bucket, object) } };
}

export async function getVodPlaylist(call: Call): Promise<Reply> {
  const body = Buffer.concat(await vodPlaylist(call.store, rangeOf(call, call.key)));
  const etag = createHash('md5').update(body).digest('hex').toUpperCase();
  return playlistReply(call, { 'Content-Type': 'application/x-mpegURL', ETag: `"${etag}"` }, body);
}

/** A playlist that a player can open directly. Its URL ends in the channel's name, so the URIs start with that name. */
export async function getSignedVodPlaylist(call: Call): Promise<Reply> {
  checkSignRequest(call);
  const sign = signerFor(call);
  const uriOf = (name: string): string => sign(`${percentEncode(call.key)}/${name}`, false);
  const body = Readable.from(await vodPlaylist(call.store, rangeOf(call, call.key), uriOf));
  return playlistReply(call, { 'Content-Type': PLAYLIST_TYPE, 'Cache-Control': 'no-cache' }, body);
}

export async function listRecordings(call: Call): Promise<Reply> {
  const { spans, next } = await recordedSpans(call.store, rangeOf(call, call.key));
  return {
    xml: {
      LiveChannelRecordings: {
        IsTruncated: next !== undefined,
        NextStartTime: next && Math.floor(next / SECOND),
        Recording: spans.map(({ start, end, segments, live, playlist }) => ({
          StartTime: new Date(start).toISOString(),
          EndTime: new Date(end).toISOString(),
          SegmentCount: segments,
          Live: live,
          Playlist: playlist,
        })),
      },
    },
  };
}
