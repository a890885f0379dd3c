import { WeirError } from '../../../base/errors.js';
import { percentDecode, splitOnce, type Query } from '../../../base/text.js';
import type { PublishAddress } from '../source.js';
import type { PublishNames } from './publish.js';

function parseQuery(text: string): Query {
  const query: Query = new Map();
  for (const pair of text.split('&').filter(Boolean)) {
    // Some clients decode the URL before they send it, so "+" and a stray "%" are taken literally.
    const [name = '', value = ''] = splitOnce(pair, '=').map((part = '') => percentDecode(part) ?? part);
    if (query.has(name)) throw new WeirError('InvalidArgument', 'The publish URL repeats a parameter.');
    query.set(name, value);
  }
  return query;
}

function parsePath(path: string): Pick<PublishAddress, 'bucket' | 'channelNames'> | undefined {
  const segments = path.split('/').filter(Boolean);
  const name = segments.at(-1);
  if (name === undefined || segments.at(-2) !== 'live' || segments.length > 3) return undefined;
  // One SDK does not escape the name, so it is tried both decoded and as sent.
  return { bucket: segments.at(-3), channelNames: [...new Set([percentDecode(name) ?? name, name])] };
}

/** Clients cut a URL into app and stream name at different slashes, so the two are joined again first. */
export function parsePublishAddress({ tcUrl, app, streamName }: PublishNames): PublishAddress {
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
  const separate = parsePath(`${appPath}/${streamPath}`);
  if (separate) return { host, ...separate, query: parseQuery(`${appQuery ?? ''}&${streamQuery}`) };
  throw new WeirError('InvalidArgument', 'Publish to rtmp://{host}/{bucket}/live/{channel}.');
}
