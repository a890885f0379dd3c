import type { IncomingHttpHeaders } from 'node:http';
import { MINUTE } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import { splitOnce, type Query } from '../../base/text.js';
import type { Resource } from '../http/address.js';

export const MAX_SKEW_MS = 15 * MINUTE;

export interface SignedRequest {
  method: string;
  query: Query;
  /** As Node presents them: one byte per character. */
  headers: IncomingHttpHeaders;
}

/** Adds a signature to a GET of another object. */
export type Presigner = (resource: Resource, query: Query) => Query;

/** What a request says about who signed it, in one of the signature versions. */
export interface Claim {
  accessKeyId: string;
  securityToken: string | undefined;
  signature: string;
  /** Throws if the signature is not good at this time. */
  checkTime(now: number): void;
  /** Each text that some SDK would have signed for this request, one byte per character. */
  stringsToSign(resource: Resource): Iterable<string>;
  sign(secret: string, stringToSign: string): string;
  /** Present if the signature is in the URL. Signs other URLs with the same key, version and expiry. */
  presigner?(secret: string): Presigner;
}

export function headerText(headers: IncomingHttpHeaders, name: string): string | undefined {
  const value = Object.hasOwn(headers, name) ? headers[name] : undefined;
  return Array.isArray(value) ? value.join(',') : value;
}

/** The UTF-8 bytes of the text, one per character, as header values are held. */
export function toByteString(text: string): string {
  return Buffer.from(text).toString('latin1');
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

export function parseHeaderNames(list = ''): string[] {
  return [...new Set(list.toLowerCase().split(';'))].filter(Boolean).sort();
}

/** Of the additional headers, only Host is sure to be the same when a player asks for another object. */
export function inheritedHeaders({ headers }: SignedRequest, names: string[]): IncomingHttpHeaders {
  return names.includes('host') ? { host: headers.host } : {};
}

/** Reads `Name=value,Name=value` in any order, with or without spaces. */
export function parseFields(text: string, separator: string): Map<string, string | undefined> {
  return new Map(text.split(',').map((field) => splitOnce(field.trim(), separator)));
}

export function pick(query: Query, names: string[]): [string, string][] {
  return [...query].filter(([name]) => names.includes(name));
}

export const malformedAuthorization = (): WeirError =>
  new WeirError('InvalidArgument', 'The Authorization header is malformed.', {
    ArgumentName: 'Authorization',
  });

export function requireParameter(query: Query, name: string): string {
  const value = query.get(name);
  if (!value) throw new WeirError('AccessDenied', `The signed URL lacks ${name}.`);
  return value;
}

/** A "+" that nobody escaped was read as a space. */
export const base64Parameter = (query: Query, name: string): string =>
  requireParameter(query, name).replaceAll(' ', '+');

/** The texts that SDKs put on the date line: most prefer `x-oss-date`, and Go signs `Date`. */
export function dateLines(headers: IncomingHttpHeaders): string[] {
  return [...new Set([headerText(headers, 'x-oss-date'), headers.date])].filter((date) => date !== undefined);
}

/** Reads an HTTP date or `yyyymmddThhmmssZ`. */
export function parseRequestTime(text: string | undefined): number {
  const iso = text?.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/, '$1-$2-$3T$4:$5:$6Z') ?? '';
  const time = /\d\d:\d\d:\d\d/.test(iso) ? Date.parse(iso) : NaN;
  if (Number.isNaN(time))
    throw new WeirError('AccessDenied', 'The request needs a valid Date or x-oss-date.');
  return time;
}

export function checkSkew(date: string | undefined, now: number): void {
  const time = parseRequestTime(date);
  if (Math.abs(time - now) <= MAX_SKEW_MS) return;
  throw new WeirError('RequestTimeTooSkewed', undefined, {
    MaxAllowedSkewMilliseconds: MAX_SKEW_MS,
    RequestTime: new Date(time).toISOString(),
    ServerTime: new Date(now).toISOString(),
  });
}

export function checkNotExpired(expiresAt: number, now: number): void {
  if (expiresAt >= now) return;
  throw new WeirError('AccessDenied', 'Request has expired.', {
    Expires: new Date(expiresAt).toISOString(),
    ServerTime: new Date(now).toISOString(),
    EC: '0002-00000069',
  });
}

/** For V1 and V2, whose URLs end at a time given in Unix seconds. */
export function checkExpires(expires: string, now: number): void {
  if (!/^\d+$/.test(expires))
    throw new WeirError('AccessDenied', 'Expires must be a number.', { EC: '0002-00000070' });
  checkNotExpired(Number(expires) * 1000, now);
}
