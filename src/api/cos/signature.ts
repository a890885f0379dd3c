import { createHash, createHmac } from 'node:crypto';
import { SECOND } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import { percentDecode, percentEncode, splitOnce, toByteString, type Query } from '../../base/text.js';
import {
  checkNotExpired,
  headerText,
  MAX_SKEW_MS,
  signedTwice,
  type ParsedSignature,
  type SignedRequest,
} from '../dispatch/signature.js';
import { isKnownParameter } from '../dispatch/subresources.js';

const TOKEN = 'x-cos-security-token';

const hmac = (key: string, text: string): string => createHmac('sha1', key).update(text).digest('hex');
const canonicalName = (name: string): string => percentEncode(name).toLowerCase();

/** Header values hold one byte per character. */
const encodeBytes = (text: string): string =>
  text.replace(/[^\w.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);

/** The client chooses which names to sign. They must include all that change the request's meaning. */
function canonicalPairs(
  kind: string,
  list: string,
  values: Map<string, string>,
  mustBeSigned: string[],
): string {
  // In a signed URL, the query parser has already decoded these names.
  const names = list
    .split(';')
    .filter(Boolean)
    .map((name) => canonicalName(percentDecode(name) ?? name));
  const unsigned = mustBeSigned.find((name) => name !== TOKEN && !names.includes(canonicalName(name)));
  if (unsigned) throw new WeirError('AccessDenied', `The ${kind} ${unsigned} must be signed.`);
  return names.map((name) => `${name}=${values.get(name) ?? '\0'}`).join('&');
}

function signedParts({ query, headers }: SignedRequest, field: (name: string) => string): string {
  const parameters = new Map([...query].map(([name, value]) => [canonicalName(name), percentEncode(value)]));
  if (parameters.size < query.size) {
    throw new WeirError('InvalidArgument', 'Two parameters differ only in letter case.');
  }
  const names = Object.keys(headers);
  const values = new Map(
    names.map((name) => [canonicalName(name), encodeBytes(headerText(headers, name) ?? '')]),
  );
  // Only the Host says which bucket a signature is for.
  const requiredHeaders = [
    'host',
    ...names.filter((name) => name.startsWith('x-cos-') && name !== 'x-cos-sdk-retry'),
  ];
  const requiredParameters = [...query.keys()].filter(
    (name) => isKnownParameter(name) || name.startsWith('x-cos-'),
  );
  return `${canonicalPairs('parameter', field('url-param-list'), parameters, requiredParameters)}\n${canonicalPairs('header', field('header-list'), values, requiredHeaders)}\n`;
}

function checkPeriod(period: string, now: number): void {
  const [, start, end] = /^(\d{1,11});(\d{1,11})$/.exec(period) ?? [];
  if (!start || !end) {
    throw new WeirError('AccessDenied', 'q-sign-time and q-key-time must be two Unix times.');
  }
  if (Number(start) * SECOND - now > MAX_SKEW_MS) throw new WeirError('RequestTimeTooSkewed');
  checkNotExpired(Number(end) * SECOND, now);
}

export function parseSignature(request: SignedRequest): ParsedSignature | undefined {
  const { method, headers, query, path = '/' } = request;
  const inUrl = query.has('q-sign-algorithm') || query.has('q-signature');
  if (headers.authorization && inUrl) throw signedTwice();
  if (!headers.authorization && !inUrl) return undefined;

  const fields: Query = headers.authorization
    ? new Map(
        headers.authorization
          .split('&')
          .map((pair) => splitOnce(pair, '='))
          .map(([name, value = '']) => [name, value]),
      )
    : query;
  const field = (name: string): string => {
    const value = fields.get(`q-${name}`);
    if (value === undefined) throw new WeirError('AccessDenied', `The signature lacks q-${name}.`);
    return value;
  };
  if (field('sign-algorithm') !== 'sha1') {
    throw new WeirError('InvalidArgument', 'q-sign-algorithm must be sha1.');
  }
  const canonical = `${method.toLowerCase()}\n${toByteString(percentDecode(path) ?? '')}\n${signedParts(request, field)}`;
  return {
    accessKeyId: field('ak'),
    signature: field('signature'),
    securityToken: headerText(headers, TOKEN) ?? query.get(TOKEN),
    checkTime(now) {
      checkPeriod(field('sign-time'), now);
      checkPeriod(field('key-time'), now);
    },
    stringsToSign: () => [
      `sha1\n${field('sign-time')}\n${createHash('sha1').update(canonical, 'latin1').digest('hex')}\n`,
    ],
    sign: (secret, text) => hmac(hmac(secret, field('key-time')), text),
  };
}
