import type { Identity } from '../../access/requester.js';
import { WeirError } from '../../base/errors.js';
import { equalInConstantTime } from '../../base/secrets.js';
import type { Address, Resource } from '../http/address.js';
import type { Services } from '../services.js';
import { type ChunkSigner, type Claim, type Presigner, type SignedRequest } from './claim.js';
import type { Dialect } from './dialect.js';

export interface Authentication {
  /** The reading of the address that the signature covers. */
  resource: Resource;
  /** Absent if the request is not signed. */
  identity?: Identity;
  /** Whether the signature is in the Authorization header. */
  inHeader?: boolean;
  /** Present if an OSS signature is in the URL. */
  presigner?: () => Presigner;
  signChunk?: ChunkSigner;
}

type Verifier = Pick<Services, 'keys' | 'clock' | 'settings'>;

export async function verifyClaim(
  claim: Claim,
  readings: Address['readings'],
  { keys, clock }: Verifier,
): Promise<Authentication> {
  claim.checkTime(clock.now());
  const identity = await keys.identify(claim.accessKeyId, claim.securityToken);
  const { secret } = identity;
  let expected: string | undefined;
  for (const resource of readings) {
    for (const text of claim.stringsToSign(resource)) {
      if (equalInConstantTime(claim.sign(secret, text), claim.signature)) {
        return {
          resource,
          identity,
          presigner: claim.presigner?.bind(claim, secret),
          signChunk: claim.chunkSigner?.(secret),
        };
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
  dialect: Dialect,
  { method, headers }: Pick<SignedRequest, 'method' | 'headers'>,
  address: Address,
  verifier: Verifier,
): Promise<Authentication> {
  // Low-latency players add these to a URL after it was signed.
  const query = new Map([...address.query].filter(([name]) => !name.startsWith('_HLS_')));
  const claim = dialect.findClaim({ method, headers, query, path: address.path }, verifier.settings.region);
  if (!claim) return { resource: address.readings[0] };
  return {
    ...(await verifyClaim(claim, address.readings, verifier)),
    inHeader: Boolean(headers.authorization),
  };
}
