import type { Identity } from '../../access/requester.js';
import { WeirError } from '../../base/errors.js';
import { equalInConstantTime } from '../../base/secrets.js';
import type { Address, Resource } from '../http/address.js';
import type { Services } from '../services.js';
import type { ChunkSigner, Claim, Presigner, SignedRequest } from './claim.js';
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

type Verifier = Pick<Services, 'keys' | 'clock'>;

/** Holds a claim to the time and to its key whenever it is asked. The signature is computed once for each secret. */
export class ClaimCheck {
  private passed: (Authentication & { identity: Identity }) | undefined;

  constructor(
    private readonly claim: Claim,
    private readonly readings: Address['readings'],
    private readonly inHeader = false,
  ) {}

  async verify({ keys, clock }: Verifier): Promise<Authentication> {
    const { claim, passed, inHeader } = this;
    claim.checkTime(clock.now());
    const identity = await keys.identify(claim.accessKeyId, claim.securityToken);
    if (identity === passed?.identity) return passed;
    const { secret } = identity;
    const resource = secret === passed?.identity.secret ? passed.resource : this.signedReading(secret);
    const presigner = claim.presigner?.bind(claim, secret);
    return (this.passed = {
      resource,
      identity,
      inHeader,
      presigner,
      signChunk: claim.chunkSigner?.(secret),
    });
  }

  private signedReading(secret: string): Resource {
    const { claim } = this;
    let expected: string | undefined;
    for (const resource of this.readings) {
      for (const text of claim.stringsToSign(resource)) {
        if (equalInConstantTime(claim.sign(secret, text), claim.signature)) return resource;
        expected ??= text;
      }
    }
    throw new WeirError('SignatureDoesNotMatch', undefined, {
      OSSAccessKeyId: claim.accessKeyId,
      StringToSign: Buffer.from(expected ?? '', 'latin1').toString(),
    });
  }
}

/** Undefined if the request is not signed. */
export function findClaimCheck(
  dialect: Dialect,
  { method, headers }: Pick<SignedRequest, 'method' | 'headers'>,
  { readings, path, query: sent }: Address,
  region: string | undefined,
): ClaimCheck | undefined {
  // Low-latency players add these to a URL after it was signed.
  const query = new Map([...sent].filter(([name]) => !name.startsWith('_HLS_')));
  const claim = dialect.findClaim({ method, headers, query, path }, region);
  return claim && new ClaimCheck(claim, readings, Boolean(headers.authorization));
}
