import { invalidArgument } from '../../base/errors.js';
import { splitOnce } from '../../base/text.js';
import { malformedAuthorization, signedTwice, type Claim, type SignedRequest } from '../dispatch/claim.js';
import type { Dialect } from '../dispatch/dialect.js';
import { PLAIN_TAG_TEXT } from '../headers/tags.js';
import { errorReply } from './error-reply.js';
import { formClaim } from './form-claim.js';
import { v1HeaderClaim, v1UrlClaim } from './v1.js';
import { v2HeaderClaim, v2UrlClaim } from './v2.js';
import { V4_ALGORITHM, v4HeaderClaim, v4UrlClaim } from './v4.js';

function findClaim(request: SignedRequest, region: string | undefined): Claim | undefined {
  const { query, headers } = request;
  const version = query.get('x-oss-signature-version');
  const inV1Url = query.has('OSSAccessKeyId') || query.has('Signature');

  if (headers.authorization) {
    if (inV1Url || version !== undefined) throw signedTwice();
    const [scheme, credentials = ''] = splitOnce(headers.authorization, ' ');
    if (scheme === 'OSS') return v1HeaderClaim(request, credentials.trim());
    if (scheme === 'OSS2') return v2HeaderClaim(request, credentials);
    if (scheme === V4_ALGORITHM) return v4HeaderClaim(request, credentials, region);
    throw malformedAuthorization();
  }

  if (version === 'OSS2') return v2UrlClaim(request);
  if (version === V4_ALGORITHM) return v4UrlClaim(request, region);
  if (version !== undefined) {
    throw invalidArgument('x-oss-signature-version', version, 'is not a known version');
  }
  return inV1Url ? v1UrlClaim(request) : undefined;
}

/** Operations are written in OSS's terms, so there is nothing to translate. */
export const OSS: Dialect = {
  prefix: 'x-oss-',
  server: 'AliyunOSS',
  rules: {
    minPartBytes: 100 * 1024,
    upsertsBuckets: true,
    selfCopyUpdates: true,
    plainArchiveRestore: true,
    allowsCacheBusters: true,
    tagText: PLAIN_TAG_TEXT,
  },
  recognises: (authorization, names) =>
    authorization.startsWith('OSS') ||
    names.some((name) => name === 'ossaccesskeyid' || name === 'x-oss-signature'),
  offers: () => true,
  findClaim,
  formClaim,
  translate: ({ headers, query, body }) => ({ headers, query, payload: { chunks: body } }),
  etag: ({ etag }) => etag,
  errorReply,
};
