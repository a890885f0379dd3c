import type { BucketHosts, HostMatch } from '../../access/bucket-hosts.js';
import { invalidArgument, WeirError } from '../../base/errors.js';
import { percentDecode, splitOnce, type Query } from '../../base/text.js';

/** With neither member, the service. With only `bucket`, that bucket. With both, an object or a channel. */
export interface Resource {
  bucket?: string;
  key?: string;
}

export interface Address {
  /** The resources that the request may address. If there are several, the signature decides. */
  candidates: [Resource, ...Resource[]];
  /** As it was sent. */
  path: string;
  query: Query;
  /** How the request named its bucket. */
  style: 'path' | 'host' | 'synthetic';
}

function decode(text: string): string {
  if (!/[%\x80-\xff]/.test(text)) return text;
  // Node reads raw bytes in a URL as Latin-1.
  const decoded = percentDecode(
    text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`),
  );
  if (decoded === undefined) throw new WeirError('InvalidURI');
  return decoded;
}

export function parseQuery(text: string): Query {
  const query: Query = new Map();
  for (const pair of text.split('&')) {
    if (pair === '') continue;
    const [name = '', value = ''] = splitOnce(pair.replaceAll('+', ' '), '=').map((part = '') =>
      decode(part),
    );
    if ((query.get(name) ?? value) !== value) throw invalidArgument('Parameter', name, 'is given twice');
    query.set(name, value);
  }
  return query;
}

function fromPath(path: string): Resource {
  const [bucket, key] = splitOnce(path, '/');
  if (bucket === '' && key !== undefined) throw new WeirError('InvalidBucketName');
  return { bucket: decode(bucket) || undefined, key: decode(key ?? '') || undefined };
}

function candidatesOf(path: string, { bucket, synthetic }: HostMatch): Address['candidates'] {
  if (bucket === undefined) return [fromPath(path)];
  const byHost = { bucket, key: decode(path) || undefined };
  // With an IP endpoint and its path-style option, ali-oss names the bucket in both places.
  return synthetic && splitOnce(path, '/')[0] === bucket ? [byHost, fromPath(path)] : [byHost];
}

/** The path is decoded once and never normalised: `a//b` and `a/../b` are keys like any other. */
export function parseAddress(target: string, host: string, hosts: BucketHosts): Address {
  const [absolutePath, queryText = ''] = splitOnce(target.replace(/^https?:\/\/[^/?]*/i, ''), '?');
  const path = absolutePath.slice(1);
  const named = hosts.read(host);
  const candidates = candidatesOf(path, named);
  // Older Go SDKs write a space in a key as "+".
  if (path.includes('+')) candidates.push(...candidatesOf(path.replaceAll('+', ' '), named));
  const style = named.synthetic ? 'synthetic' : named.bucket === undefined ? 'path' : 'host';
  return { candidates, path: `/${path}`, query: parseQuery(queryText), style };
}
