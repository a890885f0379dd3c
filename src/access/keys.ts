import { createHash, createHmac } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { BackgroundJob } from '../base/background-job.js';
import { DAY, HOUR, MINUTE, SECOND, type Clock } from '../base/clock.js';
import { hasCode, WeirError } from '../base/errors.js';
import { equalInConstantTime, randomToken } from '../base/secrets.js';
import type { AccessKeyRow } from '../store/catalog/accounts.js';
import type { Store } from '../store/store.js';
import { parsePolicy } from './policy.js';
import { keyIdOf, ROOT, type Identity } from './requester.js';

/** How long a change made by another process can go unseen. This process sees its own at once. */
const CACHE_MS = 500;
const SEAL_PURPOSE = 'access-keys';
const SESSION_MS = 12 * HOUR;
const LOGIN_CODE_MS = 15 * MINUTE;

export interface Credentials {
  accessKeyId: string;
  accessKeySecret: string;
}

export interface ExpiringCredentials extends Credentials {
  expiresAt: number;
}

export interface TemporaryCredentials extends ExpiringCredentials {
  securityToken: string;
}

type KnownKey = Identity & { tokenHash: string | null };

export function newCredentials(prefix = 'WEIR'): Credentials {
  return { accessKeyId: prefix + randomToken(20), accessKeySecret: randomToken(40) };
}

const hashOf = (token: string): string => createHash('sha256').update(token).digest('hex');

const loginCodeId = (code: string): string => `CODE.${hashOf(code)}`;

/** An issued secret depends on its issuer's, so it also ends when the root key keeps its id and changes its secret. */
const issuedSecret = (issuer: Identity, seed: string): string =>
  createHmac('sha256', issuer.secret).update(seed).digest('hex').slice(0, 40);

function checkMayIssue({ temporary, session }: Identity): void {
  if (temporary ?? session) throw new WeirError('AccessDenied', 'Temporary credentials cannot issue others.');
}

/** Access keys: the root key, users' keys, temporary credentials and console sessions. */
export class AccessKeys {
  readonly expiryJob: BackgroundJob = {
    name: 'expired-keys',
    idleDelayMs: MINUTE,
    deletesByAge: true,
    step: async (_signal, now = this.clock.now()) => {
      // Kept for a day past their end, so that a late user is told "expired" and not "unknown".
      await this.store.accounts.write.deleteKeysExpiredBefore(now - DAY);
      return false;
    },
  };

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
    const key = this.known(accessKeyId) ?? (await this.load(accessKeyId));
    if (!key) throw new WeirError('InvalidAccessKeyId', undefined, { OSSAccessKeyId: accessKeyId });
    const isItsToken =
      securityToken === undefined
        ? key.tokenHash === null
        : equalInConstantTime(key.tokenHash ?? '', hashOf(securityToken));
    if (!isItsToken) throw new WeirError('InvalidSecurityToken');
    if (((key.temporary ?? key.session)?.expiresAt ?? Infinity) <= this.clock.now()) {
      throw new WeirError('SecurityTokenExpired');
    }
    return key;
  }

  /** The permanent key itself, or the one that a session stands in for. */
  async permanentKey(identity: Identity): Promise<Identity> {
    if (identity.temporary) throw new WeirError('AccessDenied', 'Temporary credentials cannot do this.');
    return this.identify(keyIdOf(identity));
  }

  async create(user: string): Promise<Credentials> {
    const credentials = newCredentials();
    await this.add(credentials, { user_name: user });
    return credentials;
  }

  /** Credentials that can do no more than their issuer, and stop working when the issuer's key does. */
  async issueTemporary(issuer: Identity, seconds: number, policy?: string): Promise<TemporaryCredentials> {
    checkMayIssue(issuer);
    if (policy !== undefined) parsePolicy(policy);
    const securityToken = randomToken(48);
    const details = { token_hash: hashOf(securityToken), policy: policy ?? null };
    return {
      ...(await this.issue(issuer, newCredentials('STS.'), seconds * SECOND, details)),
      securityToken,
    };
  }

  /** Credentials with all the rights of their issuer, for a browser to hold in place of its secret. */
  startSession(issuer: Identity): Promise<ExpiringCredentials> {
    checkMayIssue(issuer);
    return this.issue(issuer, newCredentials('WEB.'), SESSION_MS);
  }

  /** A code that is good for one root session. Only its hash is stored, on a key whose secret nobody learns. */
  async issueLoginCode(): Promise<{ code: string; expiresAt: number }> {
    const code = randomToken(32);
    const holder = { ...newCredentials(), accessKeyId: loginCodeId(code) };
    return { code, expiresAt: (await this.issue(this.root, holder, LOGIN_CODE_MS)).expiresAt };
  }

  /** Uses the code up, and returns whom it logs in. */
  async redeemLoginCode(code: string): Promise<Identity> {
    try {
      const holder = await this.identify(loginCodeId(code));
      // Of two who bring the same code at once, only one can delete it.
      await this.revoke(holder.accessKeyId);
      return await this.permanentKey(holder);
    } catch (error) {
      if (!hasCode(error, 'InvalidAccessKeyId', 'SecurityTokenExpired', 'NoSuchAccessKey')) throw error;
      throw new WeirError('AccessDenied', 'This login link has expired or has already been used.');
    }
  }

  async revoke(accessKeyId: string): Promise<void> {
    await this.store.accounts.write.deleteAccessKey(accessKeyId);
    this.forgetCached();
  }

  /** Call after any change to what a key may do. */
  forgetCached(): void {
    this.changes++;
    this.cache.clear();
  }

  private async issue(
    issuer: Identity,
    seed: Credentials,
    lifetimeMs: number,
    details: Partial<AccessKeyRow> = {},
  ): Promise<ExpiringCredentials> {
    const expiresAt = this.clock.now() + lifetimeMs;
    await this.add(seed, {
      user_name: issuer.principal === ROOT ? null : issuer.principal,
      issuer_id: issuer.accessKeyId,
      expires_at: expiresAt,
      ...details,
    });
    return { ...seed, accessKeySecret: issuedSecret(issuer, seed.accessKeySecret), expiresAt };
  }

  private add({ accessKeyId, accessKeySecret }: Credentials, details: Partial<AccessKeyRow>): Promise<void> {
    return this.store.accounts.write.addAccessKey({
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

  private known(accessKeyId: string): KnownKey | undefined {
    return accessKeyId === this.root.accessKeyId ? this.root : this.cache.get(accessKeyId);
  }

  /** An entry's age counts from before the read, and it is built on no older entry. So `CACHE_MS` is a true bound. */
  private async load(accessKeyId: string): Promise<KnownKey | undefined> {
    if (accessKeyId === this.root.accessKeyId) return this.root;
    const changesBefore = this.changes;
    const start = performance.now();
    const row = await this.store.accounts.read.accessKey(accessKeyId);
    if (!row) return undefined;
    const issuer = row.issuer_id === null ? null : await this.load(row.issuer_id);
    if (issuer === undefined) return undefined;
    const stored = this.store.keys.unseal(SEAL_PURPOSE, row.sealed_secret).toString();
    const key: KnownKey = {
      accessKeyId,
      secret: issuer ? issuedSecret(issuer, stored) : stored,
      principal: row.user_name ?? ROOT,
      policy: row.user_policy === null ? [] : parsePolicy(row.user_policy),
      tokenHash: row.token_hash,
    };
    // Of the issued keys, those without a security token are sessions.
    if (issuer && row.expires_at !== null && row.token_hash === null) {
      key.session = { keyId: issuer.accessKeyId, expiresAt: row.expires_at };
    } else if (row.expires_at !== null) {
      key.temporary = {
        expiresAt: row.expires_at,
        policy: row.policy === null ? undefined : parsePolicy(row.policy),
      };
    }
    if (changesBefore === this.changes) this.cache.set(accessKeyId, key, { start });
    return key;
  }
}
