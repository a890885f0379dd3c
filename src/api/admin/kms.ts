import { Type, type TString } from '@sinclair/typebox';
import { authorize } from '../../access/decision.js';
import { invalidArgument, WeirError } from '../../base/errors.js';
import { CLOSED } from '../../base/schema.js';
import type { Reply } from '../http/reply.js';
import { route, type AdminCall, type AdminRoute } from './route.js';

const base64 = (maxLength: number): TString =>
  Type.String({
    maxLength,
    pattern: '^[A-Za-z0-9+/]+={0,2}$',
    rule: `must be base64, at most ${maxLength} characters`,
  });

const Plain = Type.Object({ plaintext: base64(1024) }, CLOSED);
const Wrapped = Type.Object({ ciphertext: base64(2048) }, CLOSED);

/**
 * Authorizes the action and returns the key's purpose. The prefix separates these keys from those that wrap the
 * server's data keys and access keys.
 */
async function authorizedKeyPurpose(call: AdminCall, action: 'kms:Encrypt' | 'kms:Decrypt'): Promise<string> {
  const { services, requester, name } = call;
  if (!/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) {
    throw invalidArgument('A key name', name, 'must be 1 to 64 letters, digits, ".", "_" or "-"');
  }
  await authorize({ requester, action, bucket: '-', key: `key/${name}`, now: services.clock.now() });
  return `client-kms/${name}`;
}

async function encrypt(call: AdminCall): Promise<Reply> {
  const purpose = await authorizedKeyPurpose(call, 'kms:Encrypt');
  const { plaintext } = await call.json(Plain);
  return { json: { ciphertext: call.services.store.keys.seal(purpose, Buffer.from(plaintext, 'base64')) } };
}

async function decrypt(call: AdminCall): Promise<Reply> {
  const purpose = await authorizedKeyPurpose(call, 'kms:Decrypt');
  const { ciphertext } = await call.json(Wrapped);
  try {
    return { json: { plaintext: call.services.store.keys.unseal(purpose, ciphertext).toString('base64') } };
  } catch {
    throw new WeirError('InvalidEncryptionRequest', `The key ${call.name} did not encrypt this.`);
  }
}

/**
 * Wraps small secrets for client-side encryption. Keys need no creating: each is derived from the master key and its
 * name.
 */
export const KMS_ROUTES: AdminRoute[] = [
  route('post', '/kms/:name/encrypt', 'any key', encrypt),
  route('post', '/kms/:name/decrypt', 'any key', decrypt),
];
