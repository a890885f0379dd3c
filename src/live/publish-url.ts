import { createHmac } from 'node:crypto';
import type { Credentials } from '../access/keys.js';
import { WeirError } from '../base/errors.js';
import { formatQuery, percentDecode, splitOnce, type Query } from '../base/text.js';
import type { PublishRequest } from './rtmp/rtmp-server.js';

/** Go's SDK sends the token without signing it, and the others sign it. */
export const TOKEN_PARAMETER = 'security-token';
const NEVER_SIGNED = ['OSSAccessKeyId', 'Expires', 'Signature', 'SecurityToken'];

export interface PublishUrl {
  host: string;
  /** Present if the path names it. */
  bucket?: string;
  /** The name decoded and as sent, since one SDK does not escape it. */
  channelNames: string[];
  query: Query;
}

function parseQuery(text: string): Query {
  const query: Query = new Map();
  for (const pair of text.split('&').filter(Boolean)) {
    // Some clients decode the URL before they send it, so "+" is a plus and a stray "%" is itself.
    const [name = '', value = ''] = splitOnce(pair, '=').map((part = '') => percentDecode(part) ?? part);
    if (query.has(name)) throw new WeirError('InvalidArgument', 'The publish URL repeats a parameter.');
    query.set(name, value);
  }
  return query;
}

function parsePath(path: string): Pick<PublishUrl, 'bucket' | 'channelNames'> | undefined {
  const segments = path.split('/').filter(Boolean);
  const name = segments.at(-1);
  if (name === undefined || segments.at(-2) !== 'live' || segments.length > 3) return undefined;
  return { bucket: segments.at(-3), channelNames: [...new Set([percentDecode(name) ?? name, name])] };
}

/** Clients cut a URL into app and stream name at different slashes, so the two are joined again first. */
export function parsePublishUrl({ tcUrl, app, streamName }: PublishRequest): PublishUrl {
  const host = /^\w+:\/\/(?:[^/@?]*@)?([^/?]*)/.exec(tcUrl)?.[1] ?? '';
  const [appPath, appQuery] = splitOnce(app, '?');
  const [path, query = splitOnce(tcUrl, '?')[1]] = splitOnce(
    [app, streamName].filter(Boolean).join('/'),
    '?',
  );
  const joined = parsePath(path);
  if (joined) return { host, ...joined, query: parseQuery(query ?? '') };

  // The query was put on the server's address, ahead of the stream name.
  const [streamPath, streamQuery = ''] = splitOnce(streamName, '?');
  const apart = parsePath(`${appPath}/${streamPath}`);
  if (apart) return { host, ...apart, query: parseQuery(`${appQuery ?? ''}&${streamQuery}`) };
  throw new WeirError('InvalidArgument', 'Publish to rtmp://{host}/{bucket}/live/{channel}.');
}

export function publishSignature(secret: string, bucket: string, channel: string, query: Query): string {
  const parameters = [...query.keys()]
    .filter((name) => !NEVER_SIGNED.includes(name))
    .sort()
    .map((name) => `${name}:${query.get(name) ?? ''}\n`);
  const text = `${query.get('Expires') ?? ''}\n${parameters.join('')}/${bucket}/${channel}`;
  return createHmac('sha1', secret).update(text).digest('base64');
}

/** The query string that lets its holder publish until `expires`, in Unix seconds. */
export function signedPublishQuery(
  key: Credentials,
  bucket: string,
  channel: string,
  expires: number,
): string {
  const query: Query = new Map([
    ['OSSAccessKeyId', key.accessKeyId],
    ['Expires', String(expires)],
  ]);
  return formatQuery(query.set('Signature', publishSignature(key.accessKeySecret, bucket, channel, query)));
}
