import { createHmac } from 'node:crypto';
import { percentEncode, type Query } from '../../base/text.js';
import {
  checkSkew,
  headerText,
  malformedAuthorization,
  parseFields,
  parseHeaderNames,
  pick,
  requireParameter,
  type ParsedSignature,
  type SignedRequest,
} from '../dispatch/signature.js';
import type { Resource } from '../http/address.js';
import {
  base64Parameter,
  canonicalHeaders,
  canonicalQuery,
  checkExpires,
  dateLines,
  inheritedHeaders,
  leadingLines,
  resourcePath,
} from './canonical.js';

function signV2(secret: string, stringToSign: string): string {
  return createHmac('sha256', secret).update(stringToSign, 'latin1').digest('base64');
}

function stringToSign(
  request: SignedRequest,
  date: string,
  resource: Resource,
  additional: string[],
): string {
  const query = canonicalQuery(request.query);
  const headers = canonicalHeaders(request.headers, additional);
  const path = percentEncode(resourcePath(resource));
  return `${leadingLines(request, date)}${headers}${additional.join(';')}\n${path}${query && `?${query}`}`;
}

export function parseV2Header(request: SignedRequest, credentials: string): ParsedSignature {
  const fields = parseFields(credentials, ':');
  const accessKeyId = fields.get('AccessKeyId');
  const signature = fields.get('Signature');
  if (!accessKeyId || !signature) throw malformedAuthorization();
  const dates = dateLines(request.headers);
  const additional = parseHeaderNames(fields.get('AdditionalHeaders'));
  return {
    accessKeyId,
    signature,
    securityToken: headerText(request.headers, 'x-oss-security-token'),
    sign: signV2,
    checkTime: (now) => checkSkew(dates[0], now),
    stringsToSign: (resource) => dates.map((date) => stringToSign(request, date, resource, additional)),
  };
}

/** Signs a GET that is valid until `expires`, in Unix seconds. */
export function presignV2(
  { accessKeyId, secret }: { accessKeyId: string; secret: string },
  expires: number,
  resource: Resource,
  own: Query,
): Query {
  const query = new Map(own)
    .set('x-oss-signature-version', 'OSS2')
    .set('x-oss-access-key-id', accessKeyId)
    .set('x-oss-expires', String(expires));
  const text = stringToSign({ method: 'GET', query, headers: {} }, String(expires), resource, []);
  return query.set('x-oss-signature', signV2(secret, text));
}

export function parseV2Url(request: SignedRequest): ParsedSignature {
  const expires = requireParameter(request.query, 'x-oss-expires');
  const additional = parseHeaderNames(request.query.get('x-oss-additional-headers'));
  return {
    accessKeyId: requireParameter(request.query, 'x-oss-access-key-id'),
    signature: base64Parameter(request.query, 'x-oss-signature'),
    securityToken: request.query.get('security-token'),
    sign: signV2,
    checkTime: (now) => checkExpires(expires, now),
    stringsToSign: (resource) => [stringToSign(request, expires, resource, additional)],
    presigner(secret) {
      const headers = inheritedHeaders(request, additional);
      const names = Object.keys(headers);
      const inherited = pick(request.query, [
        'x-oss-signature-version',
        'x-oss-access-key-id',
        'x-oss-expires',
        'security-token',
      ]);
      if (names.length > 0) inherited.push(['x-oss-additional-headers', names.join(';')]);
      return (resource, own) => {
        const query: Query = new Map([...own, ...inherited]);
        const text = stringToSign({ method: 'GET', query, headers }, expires, resource, names);
        return query.set('x-oss-signature', signV2(secret, text));
      };
    },
  };
}
