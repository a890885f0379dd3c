import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { DAY, SECOND, type Clock } from '../base/clock.js';
import { WeirError } from '../base/errors.js';
import { equalInConstantTime, randomToken } from '../base/secrets.js';
import type { AccessKeyRow } from '../store/catalog/users.js';
import type { Store } from '../store/store.js';
import { parsePolicy } from './policy.js';
import { ROOT, type Identity } from './requester.js';

/** How long a change made by another process can go unseen. This process sees its own at once. */
const CACHE_MS = 500;
const SEAL_PURPOSE = 'access-keys';

export interface Credentials {
  accessKeyId: string;
  accessKeySecret: string;
}

export interface TemporaryCredentials extends Credentials {
  securityToken: string;
  expiresAt: number;
}

type KnownKey = Identity & { tokenHash: string | null };

export function newCredentials(prefix = 'WEIR'): Credentials {
  return { accessKeyId: prefix + randomToken(20), accessKeySecret: randomToken(40) };
}

const hashOf = (token: string): string => createHash('sha256').update(token).digest('hex');

/** Access keys: the root key, users' keys and temporary credentials. */
export class AccessKeys {
  private readonly cache = new LRUCache<string, KnownKey>({ max: 10_000, ttl: CACHE_MS });
  private readonly root: KnownKey;
  private changes = 0;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    { accessKeyId, accessKeySecret }: Credentials,
  ) {
    this.root = { accessKeyId, secret: accessKeySecret, principal: ROOT, policy: [], tokenHash: null };
  }

  /** Who holds this key. The caller still has to check a signature against the secret. */
  async identify(accessKeyId: string, securityToken?: string): Promise<Identity> {
    const key = await this.find(accessKeyId);
    if (!key) throw new WeirError('InvalidAccessKeyId', undefined, { OSSAccessKeyId: accessKeyId });
    const tokenHash = securityToken === undefined ? '' : hashOf(securityToken);
    if (!equalInConstantTime(key.tokenHash ?? '', tokenHash)) throw new WeirError('InvalidSecurityToken');
    if (key.temporary && key.temporary.expiresAt <= this.clock.now())
      throw new WeirError('SecurityTokenExpired');
    return key;
  }

  async create(user: string): Promise<Credentials> {
    const credentials = newCredentials();
    await this.add(credentials, { user_name: user });
    return credentials;
  }

  /** Credentials that can do no more than their issuer, and stop working when the issuer's key does. */
  async issueTemporary(issuer: Identity, seconds: number, policy?: string): Promise<TemporaryCredentials> {
    if (issuer.temporary) throw new WeirError('AccessDenied', 'Temporary credentials cannot issue others.');
    if (policy !== undefined) parsePolicy(policy);
    const now = this.clock.now();
    const issued = {
      ...newCredentials('STS.'),
      securityToken: randomToken(48),
      expiresAt: now + seconds * SECOND,
    };
    await Promise.all([
      this.add(issued, {
        user_name: issuer.principal === ROOT ? null : issuer.principal,
        issuer_id: issuer.accessKeyId,
        token_hash: hashOf(issued.securityToken),
        policy: policy ?? null,
        expires_at: issued.expiresAt,
      }),
      // Kept for a day past their end, so that a late user is told "expired" and not "unknown".
      this.store.catalog.write.deleteKeysExpiredBefore(now - DAY),
    ]);
    return issued;
  }

  async revoke(accessKeyId: string): Promise<void> {
    await this.store.catalog.write.deleteAccessKey(accessKeyId);
    this.forgetCached();
  }

  /** Call after any change to what a key may do. */
  forgetCached(): void {
    this.changes++;
    this.cache.clear();
  }

  private add({ accessKeyId, accessKeySecret }: Credentials, details: Partial<AccessKeyRow>): Promise<void> {
    return this.store.catalog.write.addAccessKey({
      id: accessKeyId,
      sealed_secret: this.store.keys.seal(SEAL_PURPOSE, Buffer.from(accessKeySecret)),
      created_at: this.clock.now(),
      user_name: null,
      issuer_id: null,
      token_hash: null,
      policy: null,
      expires_at: null,
      ...details,
    });
  }

  private async find(accessKeyId: string): Promise<KnownKey | undefined> {
    if (accessKeyId === this.root.accessKeyId) return this.root;
    const cached = this.cache.get(accessKeyId);
    if (cached) return cached;

    const changesBefore = this.changes;
    const row = await this.store.catalog.read.accessKey(accessKeyId);
    if (!row || (row.issuer_id !== null && !(await this.find(row.issuer_id)))) return undefined;
    const key: KnownKey = {
      accessKeyId,
      secret: this.store.keys.unseal(SEAL_PURPOSE, row.sealed_secret).toString(),
      principal: row.user_name ?? ROOT,
      policy: row.user_policy === null ? [] : parsePolicy(row.user_policy),
      tokenHash: row.token_hash,
    };
    if (row.expires_at !== null) {
      key.temporary = {
        expiresAt: row.expires_at,
        policy: row.policy === null ? undefined : parsePolicy(row.policy),
      };
    }
    if (changesBefore === this.changes) this.cache.set(accessKeyId, key);
    return key;
  }
}
