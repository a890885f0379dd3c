import type { Identity } from '../../access/requester.js';
import { invalidArgument, WeirError } from '../../base/errors.js';
import { equalInConstantTime } from '../../base/secrets.js';
import { splitOnce } from '../../base/text.js';
import type { Address, Resource } from '../http/address.js';
import type { Services } from '../services.js';
import { malformedAuthorization, type Claim, type Presigner, type SignedRequest } from './claim.js';
import { v1HeaderClaim, v1UrlClaim } from '../oss/v1.js';
import { v2HeaderClaim, v2UrlClaim } from '../oss/v2.js';
import { V4_ALGORITHM, v4HeaderClaim, v4UrlClaim } from '../oss/v4.js';

export interface Authentication {
  /** The reading of the address that the signature covers. */
  resource: Resource;
  /** Absent if the request is not signed. */
  identity?: Identity;
  /** Whether the signature is in the Authorization header. */
  inHeader?: boolean;
  /** Present if the signature is in the URL. */
  presigner?: () => Presigner;
}

type Verifier = Pick<Services, 'keys' | 'clock' | 'settings'>;

function findClaim(request: SignedRequest, region: string | undefined): Claim | undefined {
  const { query, headers } = request;
  const version = query.get('x-oss-signature-version');
  const inV1Url = query.has('OSSAccessKeyId') || query.has('Signature');

  if (headers.authorization) {
    if (inV1Url || version !== undefined) {
      throw new WeirError('InvalidArgument', 'Sign either the Authorization header or the URL, not both.');
    }
    const [scheme, credentials = ''] = splitOnce(headers.authorization, ' ');
    if (scheme === 'OSS') return v1HeaderClaim(request, credentials.trim());
    if (scheme === 'OSS2') return v2HeaderClaim(request, credentials);
    if (scheme === V4_ALGORITHM) return v4HeaderClaim(request, credentials, region);
    throw malformedAuthorization();
  }

  if (version === 'OSS2') return v2UrlClaim(request);
  if (version === V4_ALGORITHM) return v4UrlClaim(request, region);
  if (version !== undefined)
    throw invalidArgument('x-oss-signature-version', version, 'is not a known version');
  return inV1Url ? v1UrlClaim(request) : undefined;
}

export async function verifyClaim(
  claim: Claim,
  readings: Address['readings'],
  { keys, clock }: Verifier,
): Promise<Authentication> {
  claim.checkTime(clock.now());
  const identity = await keys.identify(claim.accessKeyId, claim.securityToken);
  const presigner = claim.presigner?.bind(claim, identity.secret);
  let expected: string | undefined;
  for (const resource of readings) {
    for (const text of claim.stringsToSign(resource)) {
      if (equalInConstantTime(claim.sign(identity.secret, text), claim.signature)) {
        return { resource, identity, presigner };
      }
      expected ??= text;
    }
  }
  throw new WeirError('SignatureDoesNotMatch', undefined, {
    OSSAccessKeyId: claim.accessKeyId,
    StringToSign: Buffer.from(expected ?? '', 'latin1').toString(),
  });
}

export async function authenticate(
  { method, headers }: Omit<SignedRequest, 'query'>,
  address: Address,
  verifier: Verifier,
): Promise<Authentication> {
  // Low-latency players add these to a URL after it was signed.
  const query = new Map([...address.query].filter(([name]) => !name.startsWith('_HLS_')));
  const claim = findClaim({ method, headers, query }, verifier.settings.region);
  if (!claim) return { resource: address.readings[0] };
  return { ...(await verifyClaim(claim, address.readings, verifier)), inHeader: !claim.presigner };
}
