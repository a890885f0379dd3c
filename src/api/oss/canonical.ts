import type { IncomingHttpHeaders } from 'node:http';
import { WeirError } from '../../base/errors.js';
import { percentEncode, type Query } from '../../base/text.js';
import { checkNotExpired, headerText, requireParameter, type SignedRequest } from '../dispatch/signature.js';
import type { Resource } from '../http/address.js';

export interface QueryFormat {
  /** Sorts names as a dictionary would, not by their bytes. */
  byLocale?: boolean;
  /** Which parameters without a value are written `name=` and not `name`. */
  keepsEquals?: (name: string) => boolean;
}

/** Every parameter but the signature itself, as V2 and V4 sign them. */
export function canonicalQuery(query: Query, { byLocale, keepsEquals }: QueryFormat = {}): string {
  return [...query]
    .filter(([name]) => name !== 'x-oss-signature')
    .map(([name, value]) => ({ name, encoded: percentEncode(name), value }))
    .sort((a, b) => (byLocale ? a.name.localeCompare(b.name, 'en') : a.encoded < b.encoded ? -1 : 1))
    .map(({ name, encoded, value }) =>
      value || keepsEquals?.(name) ? `${encoded}=${percentEncode(value)}` : encoded,
    )
    .join('&');
}

export function resourcePath({ bucket, key = '' }: Resource): string {
  return bucket === undefined ? '/' : `/${bucket}/${key}`;
}

/** A line for each `x-oss-` header and for each other one named, in order. */
export function canonicalHeaders(headers: IncomingHttpHeaders, others: string[] = []): string {
  return Object.keys(headers)
    .filter((name) => name.startsWith('x-oss-') || others.includes(name))
    .sort()
    .map((name) => `${name}:${headerText(headers, name) ?? ''}\n`)
    .join('');
}

/** The first four lines of a V1 or V2 string to sign. */
export function leadingLines({ method, headers }: SignedRequest, date: string): string {
  return `${method}\n${headerText(headers, 'content-md5') ?? ''}\n${headers['content-type'] ?? ''}\n${date}\n`;
}

/** Of the additional headers, only Host is sure to be the same when a player asks for another object. */
export function inheritedHeaders({ headers }: SignedRequest, names: string[]): IncomingHttpHeaders {
  return names.includes('host') ? { host: headers.host } : {};
}

/** Restores any unescaped "+", which the query parser read as a space. */
export const base64Parameter = (query: Query, name: string): string =>
  requireParameter(query, name).replaceAll(' ', '+');

/** The texts that SDKs put on the date line: most prefer `x-oss-date`, and Go signs `Date`. */
export function dateLines(headers: IncomingHttpHeaders): string[] {
  return [...new Set([headerText(headers, 'x-oss-date'), headers.date])].filter((date) => date !== undefined);
}

/** For V1 and V2, whose URLs expire at a time given in Unix seconds. */
export function checkExpires(expires: string, now: number): void {
  if (!/^\d+$/.test(expires)) {
    throw new WeirError('AccessDenied', 'Expires must be a number.', { EC: '0002-00000070' });
  }
  checkNotExpired(Number(expires) * 1000, now);
}
