import { ANONYMOUS, ROOT } from '../base/principals.js';
import type { Policy } from './policy.js';

export { ANONYMOUS, ROOT };

/** Whoever holds an access key. */
export interface Identity {
  accessKeyId: string;
  secret: string;
  /** `root`, or the user's name. */
  principal: string;
  policy: Policy;
  /** Present on temporary credentials, which can do no more than their own policy allows either. */
  temporary?: { policy?: Policy; expiresAt: number };
  /** Present on a console session, which stands in for the permanent key `keyId`. */
  session?: { keyId: string; expiresAt: number };
}

/** The key that policies and lasting signatures go by. */
export const keyIdOf = (identity: Identity): string => identity.session?.keyId ?? identity.accessKeyId;

/** The root key or its console session, and not temporary credentials that it issued. */
export const isRootKey = ({ principal, temporary }: Identity): boolean => principal === ROOT && !temporary;

/** Who is asking, over HTTP or RTMP. */
export interface Requester {
  /** Absent if the request is not signed. */
  identity?: Identity;
  /** Whether referer rules apply, as they do to links and forms but not to SDK calls or RTMP. */
  followsLink: boolean;
  sourceIp: string;
  secure: boolean;
  userAgent?: string;
  referer?: string;
}

export function principalOf({ identity }: Requester): string {
  return identity?.principal ?? ANONYMOUS;
}

/** A dual-stack listener reports IPv4 peers as `::ffff:a.b.c.d`. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}
