import { createHash } from 'node:crypto';
import { DAY, SECOND } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import { percentEncodePath, type Query } from '../../base/text.js';
import {
  checkWindow,
  checkSkew,
  headerText,
  malformedAuthorization,
  parseFields,
  parseHeaderNames,
  pick,
  requireParameter,
  type Claim,
  type SignedRequest,
} from '../dispatch/claim.js';
import { parseCredential, signInScope } from '../dispatch/scoped-signature.js';
import { isSubresource } from '../dispatch/subresources.js';
import type { Resource } from '../http/address.js';
import {
  canonicalHeaders,
  canonicalQuery,
  dateLines,
  inheritedHeaders,
  resourcePath,
  type QuerySpelling,
} from './canonical.js';

export const V4_ALGORITHM = 'OSS4-HMAC-SHA256';
export const V4_MAX_LIFETIME_MS = 7 * DAY;

/** The specification's spelling first, then those of ali-oss. */
const SPELLINGS: QuerySpelling[] = [
  {},
  { byLocale: true, keepsEquals: (name) => !isSubresource(name) },
  { byLocale: true, keepsEquals: () => true },
  { byLocale: true },
];

export const V4_SCOPE_END = 'oss/aliyun_v4_request';

export function signV4(secret: string, scope: string, stringToSign: string): string {
  return signInScope(`aliyun_v4${secret}`, scope, stringToSign);
}

interface Terms {
  date: string;
  scope: string;
  additional: string[];
}

function stringToSign(
  request: SignedRequest,
  resource: Resource,
  terms: Terms,
  spelling?: QuerySpelling,
): string {
  const canonicalRequest = [
    request.method,
    percentEncodePath(resourcePath(resource)),
    canonicalQuery(request.query, spelling),
    canonicalHeaders(request.headers, ['content-type', 'content-md5', ...terms.additional]),
    terms.additional.join(';'),
    'UNSIGNED-PAYLOAD',
  ].join('\n');
  const hash = createHash('sha256').update(canonicalRequest, 'latin1').digest('hex');
  return `${V4_ALGORITHM}\n${terms.date}\n${terms.scope}\n${hash}`;
}

function signing(request: SignedRequest, terms: Terms): Pick<Claim, 'sign' | 'stringsToSign'> {
  return {
    sign: (secret, text) => signV4(secret, terms.scope, text),
    *stringsToSign(resource) {
      for (const spelling of SPELLINGS) yield stringToSign(request, resource, terms, spelling);
    },
  };
}

export function v4HeaderClaim(request: SignedRequest, credentials: string, region?: string): Claim {
  const fields = parseFields(credentials, '=');
  const credential = fields.get('Credential');
  const signature = fields.get('Signature');
  if (!credential || !signature) throw malformedAuthorization();
  const [date = ''] = dateLines(request.headers);
  const { accessKeyId, scope } = parseCredential(credential, {
    date,
    region,
    end: V4_SCOPE_END,
    place: 'Authorization header',
  });
  return {
    accessKeyId,
    signature,
    securityToken: headerText(request.headers, 'x-oss-security-token'),
    checkTime: (now) => checkSkew(date, now),
    ...signing(request, { date, scope, additional: parseHeaderNames(fields.get('AdditionalHeaders')) }),
  };
}

export function v4UrlClaim(request: SignedRequest, region?: string): Claim {
  const parameter = (name: string): string => requireParameter(request.query, name);
  const date = parameter('x-oss-date');
  const lifetimeMs = /^\d+$/.test(parameter('x-oss-expires'))
    ? Number(parameter('x-oss-expires')) * SECOND
    : 0;
  if (lifetimeMs === 0 || lifetimeMs > V4_MAX_LIFETIME_MS) {
    throw new WeirError('AccessDenied', 'x-oss-expires must be 1 to 604800 seconds.', {
      EC: '0002-00000232',
    });
  }
  const { accessKeyId, scope } = parseCredential(parameter('x-oss-credential'), {
    date,
    region,
    end: V4_SCOPE_END,
    place: 'the URL',
  });
  const additional = parseHeaderNames(request.query.get('x-oss-additional-headers'));
  return {
    accessKeyId,
    signature: parameter('x-oss-signature'),
    securityToken: request.query.get('x-oss-security-token'),
    checkTime: (now) => checkWindow(date, lifetimeMs, now),
    ...signing(request, { date, scope, additional }),
    presigner(secret) {
      const headers = inheritedHeaders(request, additional);
      const terms = { date, scope, additional: Object.keys(headers) };
      const inherited = pick(request.query, [
        'x-oss-signature-version',
        'x-oss-credential',
        'x-oss-date',
        'x-oss-expires',
        'x-oss-security-token',
      ]);
      if (terms.additional.length > 0) {
        inherited.push(['x-oss-additional-headers', terms.additional.join(';')]);
      }
      return (resource, own) => {
        const query: Query = new Map([...own, ...inherited]);
        const text = stringToSign({ method: 'GET', query, headers }, resource, terms);
        return query.set('x-oss-signature', signV4(secret, scope, text));
      };
    },
  };
}
