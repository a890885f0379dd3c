import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { Connection } from '../../src/client/connection.js';
import { kmsMasterKey } from '../../src/client/index.js';
import { ROOT_KEY, useServer } from '../support/server.js';

const server = useServer();
const asRoot = () => ({ endpoint: server.url, ...ROOT_KEY });
const admin = (path, json?) => new Connection(asRoot()).admin('POST', path, json);
const allowing = (Action, Resource) => ({ Statement: { Effect: 'Allow', Action, Resource } });
const SECRET = randomBytes(32);
const DENIED = { code: 'AccessDenied' };

async function userWith(name, policy) {
  await admin(['users'], { name, policy });
  return { endpoint: server.url, ...(await admin(['users', name, 'keys'])) };
}

test('a key unwraps only what it wrapped', async () => {
  const key = kmsMasterKey(asRoot(), 'backups');
  const wrapped = await key.wrap(SECRET);
  expect(await key.unwrap(wrapped, 32)).toEqual(SECRET);
  expect(await kmsMasterKey(asRoot(), 'other').unwrap(wrapped, 32)).toBeUndefined();
  for (const cut of [4, 28, -1]) expect(await key.unwrap(wrapped.subarray(0, cut), 32)).toBeUndefined();
  await expect(key.wrap(randomBytes(769))).rejects.toThrow('at most 1024');
  await expect(kmsMasterKey(asRoot(), '..').wrap(SECRET)).rejects.toThrow('A key name must be');
});

test("the data keys of the server's own encryption cannot be unwrapped", async () => {
  for (const [name, kmsKeyId] of [
    ['backups', 'backups'],
    ['data-keys', undefined],
  ]) {
    const { wrappedKey } = server.store.keys.newEncryption({ cipher: 'AES256', kmsKeyId });
    expect(await kmsMasterKey(asRoot(), name).unwrap(Buffer.from(wrappedKey, 'base64'), 32)).toBeUndefined();
  }
});

test('a ciphertext with a shortened tag is refused', () => {
  const { keys } = server.store;
  // The tag is read from the end, so that of a ciphertext under 16 bytes is short.
  expect(() => keys.unseal('purpose', Buffer.alloc(12).toString('base64'))).toThrow(/tag length/);
});

test('a policy grants each action on each key by itself', async () => {
  const writer = await userWith('writer', allowing('kms:Encrypt', 'acs:kms:*:*:key/team-*'));
  const wrapped = await kmsMasterKey(writer, 'team-a').wrap(SECRET);
  await expect(kmsMasterKey(writer, 'team-a').unwrap(wrapped, 32)).rejects.toMatchObject(DENIED);
  await expect(kmsMasterKey(writer, 'boss').wrap(SECRET)).rejects.toMatchObject(DENIED);

  const storageAdmin = await userWith('storage', allowing('oss:*', '*'));
  await expect(kmsMasterKey(storageAdmin, 'team-a').unwrap(wrapped, 32)).rejects.toMatchObject(DENIED);

  const token = await admin(['tokens'], { policy: allowing('kms:Decrypt', 'acs:kms:*:*:key/team-a') });
  const reader = kmsMasterKey({ endpoint: server.url, ...token }, 'team-a');
  expect(await reader.unwrap(wrapped, 32)).toEqual(SECRET);
  await expect(reader.wrap(SECRET)).rejects.toMatchObject(DENIED);
  expect((await fetch(`${server.url}/-/admin/kms/team-a/decrypt`, { method: 'POST' })).status).toBe(403);
});
