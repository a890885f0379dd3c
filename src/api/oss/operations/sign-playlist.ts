import { setImmediate as nextTurn } from 'node:timers/promises';
import { invalidArgument, WeirError } from '../../../base/errors.js';
import { decodeText } from '../../../base/text.js';
import { uriRewriter, type UriRewriter } from '../../../media/m3u8/rewrite-uris.js';
import { PlaylistSurvey } from '../../../media/m3u8/survey.js';
import type { StoredObject } from '../../../store/model.js';
import type { Reply } from '../../http/reply.js';
import type { Call } from '../call.js';
import { awaitPlaylist } from '../low-latency.js';
import { playlistSigner, SIGN_PROCESS } from '../playlist-signer.js';
import { readableObject } from '../reading.js';
import { pick } from '../signatures/claim.js';
import { TRAFFIC_LIMIT } from '../traffic-limit.js';

const MEGABYTE = 1024 * 1024;
const LINES_PER_TURN = 400;

/** The metadata that marks a playlist made by PostVodPlaylist. */
export const VOD_RANGE = 'vod-range';

const refusal = (message: string, EC?: string): WeirError =>
  new WeirError('InvalidRequest', message, EC ? { EC } : {});

export function checkSignRequest(call: Call): void {
  const process = call.query.get('x-oss-process') ?? '';
  if (process !== SIGN_PROCESS)
    throw new WeirError('NotImplemented', `Of hls/, only ${SIGN_PROCESS} is implemented.`);
  if (call.header('authorization'))
    throw refusal(`${SIGN_PROCESS} needs a signature in the URL.`, '0044-00000410');
  const token = call.header('x-oss-hls-sign-token');
  if (token !== undefined && !/^[\w.-]{0,100}$/.test(token)) {
    throw invalidArgument(
      'x-oss-hls-sign-token',
      token,
      'must be at most 100 of A-Z, a-z, 0-9, "_", "-" and "."',
    );
  }
}

/** A long playlist is worked through in batches, so that live streams get their turns in between. */
async function* inBatches(lines: string[]): AsyncGenerator<string[]> {
  for (let at = 0; at < lines.length; at += LINES_PER_TURN) {
    if (at > 0) await nextTurn();
    yield lines.slice(at, at + LINES_PER_TURN);
  }
}

async function splitLines(text: string): Promise<string[]> {
  const lines: string[] = [];
  for (const [line] of `${text.trim()}\n`.matchAll(/[^\r\n]*(?:\r\n?|\n)/g)) {
    if (lines.push(line.trim()) % (10 * LINES_PER_TURN) === 0) await nextTurn();
  }
  return lines;
}

async function readLines(call: Call, playlist: StoredObject): Promise<string[]> {
  // A recording's playlist grows for as long as the publish lasts, and a day of VOD is as long.
  const megabytes = playlist.type === 'Appendable' || VOD_RANGE in playlist.attributes.metadata ? 32 : 1;
  if (playlist.size > megabytes * MEGABYTE)
    throw refusal(`The playlist is over ${megabytes} MB.`, '0044-00000404');
  const text = decodeText(await call.store.objects.readAll(playlist));
  if (text === undefined) throw refusal('The playlist is not UTF-8 or UTF-16 text. Save it as UTF-8.');
  const lines = await splitLines(text);
  if (!/^#EXTM3U/i.test(lines[0] ?? ''))
    throw refusal('The playlist does not start with #EXTM3U.', '0044-00000408');

  const survey = new PlaylistSurvey();
  for await (const batch of inBatches(lines)) survey.add(batch);
  const { hasSegments, hasPlaylists } = survey.finish();
  if (!hasSegments && !hasPlaylists)
    throw refusal('The playlist lists no segments or playlists.', '0044-00000408');
  if (hasSegments && hasPlaylists)
    throw refusal('The playlist mixes segments and playlists.', '0044-00000409');
  return lines;
}

async function* rewritten(lines: string[], rewrite: UriRewriter): AsyncGenerator<Buffer> {
  const rewriteLine = uriRewriter(rewrite);
  for await (const batch of inBatches(lines)) yield Buffer.from(`${batch.map(rewriteLine).join('\n')}\n`);
}

export function signerFor(call: Call): UriRewriter {
  const presign = call.authentication.presigner?.();
  const inherited = new Map(pick(call.query, [TRAFFIC_LIMIT]));
  // An anonymous reader has no key to sign with, and needs none where it could read the playlist.
  return presign ? playlistSigner(call.bucketName, call.key, presign, inherited) : (uri) => uri;
}

export async function signPlaylist(asked: Call): Promise<Reply> {
  checkSignRequest(asked);
  if (!/\.m3u8$/i.test(asked.key)) throw refusal(`${SIGN_PROCESS} applies only to objects named *.m3u8.`);
  const call = await awaitPlaylist(asked);
  const lines = await readLines(call, await readableObject(call));
  const body = rewritten(lines, signerFor(call));
  return {
    headers: { 'Content-Type': 'application/vnd.apple.mpegurl', 'Cache-Control': 'no-cache' },
    body: lines.length > LINES_PER_TURN ? body : ((await body.next()).value as Buffer),
  };
}
