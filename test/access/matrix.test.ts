// Generated from the route table. The rule for each operation is its action in docs/compatibility.md,
// so a new route fails here until that page says what it needs.
import { createHash, createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { SIGNED_ROUTES } from '../../src/api/admin/router.js';
import { ROUTES } from '../../src/api/dispatch/routes.js';
import { admin, newUser, raw, send, signRequest } from '../support/raw-client.js';
import { ROOT_KEY, useServer } from '../support/server.js';

const server = useServer();

const RULES = new Map(
  [
    ...readFileSync('docs/compatibility.md', 'utf8')
      .split('### Absent')[0]
      .matchAll(/^\|([^|]+)\|([^|]*)\|/gm),
  ].flatMap(([, names, actions]) =>
    (names.match(/\w+/g) ?? []).map((name) => [name, actions.match(/\w+/g) ?? [name]]),
  ),
);

const md5 = (body) => createHash('md5').update(body).digest('base64');
const DELETE_BODY = '<Delete><Object><Key>k</Key></Object></Delete>';

/** What an operation needs in order to get as far as its access decision. */
const EXTRAS = {
  DeleteMultipleObjects: { body: DELETE_BODY, headers: { 'content-md5': md5(DELETE_BODY) } },
  PutObjectTagging: { body: '<Tagging><TagSet/></Tagging>' },
  PutSymlink: { headers: { 'x-oss-symlink-target': 'k' } },
  ProcessObject: { body: 'x-oss-process=image/info|sys/saveas,o_b3V0' },
};
const VALUES = { partNumber: '1', styleName: 's', status: 'enabled' };

const callers = {};

beforeAll(async () => {
  const everything = ['Allow', '*', '*'];
  callers.revoked = (await newUser(server, everything)).key;
  await admin(server, 'DELETE', `/keys/${callers.revoked.accessKeyId}`);
  callers.expired = (await admin(server, 'POST', '/tokens', { durationSeconds: 1 })).json;
  callers.user = (await newUser(server, everything)).key;
  server.clock.advance(2000);
});

/** A bucket with something in it for the route to act on, and the route's request. */
async function prepare(route, index) {
  const bucket = `matrix-${index}`;
  await raw(server, 'PUT', `/${bucket}/`);
  await raw(server, 'PUT', `/${bucket}/k`, { body: 'x' });
  const [uploadId] = (await raw(server, 'POST', `/${bucket}/k`, { query: { uploads: '' } })).values(
    'UploadId',
  );
  const [method, level, ...rest] = route.request.split(' ');
  const selectors = [...new URLSearchParams(rest.find((part) => part.startsWith('?')))];
  const query = Object.fromEntries(
    selectors.map(([name, value]) => [name, { ...VALUES, uploadId }[name] ?? value]),
  );
  const { body, headers = {} } = EXTRAS[route.name] ?? {};
  const source = rest.includes('copy') ? { 'x-oss-copy-source': `/${bucket}/k` } : {};
  const resource = { service: '/', bucket: `/${bucket}/`, object: `/${bucket}/k` }[level];
  return { method, resource, query, body, headers: { ...headers, ...source } };
}

async function postForm(resource, key) {
  const policy = btoa(JSON.stringify({ expiration: '2999-01-01T00:00:00Z', conditions: [{ key: 'k' }] }));
  const signed = key && {
    policy,
    OSSAccessKeyId: key.accessKeyId,
    Signature: createHmac('sha1', key.accessKeySecret).update(policy).digest('base64'),
    ...(key.securityToken && { 'x-oss-security-token': key.securityToken }),
  };
  const body = new FormData();
  for (const entry of Object.entries({ key: 'k', ...signed, file: new Blob(['x']) })) body.append(...entry);
  return (await fetch(server.url + resource, { method: 'POST', body })).status;
}

describe.for(ROUTES.map((route, index) => [route.name, route, index]))('%s', ([name, route, index]) => {
  test('is open only to those whom its rule allows', async () => {
    expect(RULES.has(name), 'a rule in docs/compatibility.md').toBe(true);
    const actions = RULES.get(name);
    if (actions.includes('none')) return expect(route.request).toMatch(/^OPTIONS /);

    const { method, resource, ...request } = await prepare(route, index);
    const version = ['v1', 'v2', 'v4'][index % 3];
    const statusFor = async (key) =>
      name === 'PostObject'
        ? postForm(resource, key)
        : (await raw(server, method, resource, { ...request, version, key })).status;

    const refused = {
      anonymous: null,
      wrong: { ...ROOT_KEY, accessKeySecret: 'wrong' },
      revoked: callers.revoked,
      expired: callers.expired,
    };
    for (const action of actions)
      refused[`without ${action}`] = (await newUser(server, ['Allow', '*', '*'], ['Deny', action, '*'])).key;
    refused['without a policy'] = (await newUser(server)).key;
    for (const [caller, key] of Object.entries(refused))
      expect([caller, await statusFor(key)]).toEqual([caller, 403]);

    // The root key's URL for another resource, for another method, and for each subresource fewer.
    const others = [
      [method, `${resource}other`, request.query],
      [method === 'GET' ? 'PUT' : 'GET', resource, request.query],
      ...Object.keys(request.query).map((left) => [
        method,
        resource,
        Object.fromEntries(Object.entries(request.query).filter(([each]) => each !== left)),
      ]),
    ];
    for (const [signedMethod, signedResource, query] of name === 'PostObject' ? [] : others) {
      for (const each of ['v1', 'v2', 'v4']) {
        const { path } = signRequest(server, signedMethod, signedResource, {
          ...request,
          query,
          version: each,
          inUrl: true,
        });
        const search = new URLSearchParams({
          ...Object.fromEntries(new URL(path, server.url).searchParams),
          ...request.query,
        });
        expect([each, query, (await send(server, method, `${resource}?${search}`, request)).status]).toEqual([
          each,
          query,
          403,
        ]);
      }
    }

    expect([403, 500, 501].filter((status) => status !== 501 || !/Signed/.test(name))).not.toContain(
      await statusFor((await newUser(server, ['Allow', actions, '*'])).key),
    );
  });
});

/** Whom each admin route is for. `key` is any key that works, which may then meet a policy. */
const ADMIN_RULES = {
  root: /^(get \/status|\w+ \/users.*|delete \/keys\/:name|post \/login-links)$/,
  key: /^(post \/tokens|post \/links|delete \/sessions\/current|post \/kms\/.*)$/,
};

test.for(SIGNED_ROUTES.map(({ method, path }) => `${method} ${path}`))(
  'admin route %s is guarded',
  async (name) => {
    expect(
      Object.values(ADMIN_RULES).some((rule) => rule.test(name)),
      'a rule',
    ).toBe(true);
    const [method, path] = [name.split(' ')[0].toUpperCase(), name.split(' ')[1].replace(':name', 'x')];
    const refused = [
      { key: null },
      { key: { ...ROOT_KEY, accessKeySecret: 'wrong' } },
      { key: callers.revoked },
      { key: callers.expired },
      { inUrl: true },
    ];
    if (ADMIN_RULES.root.test(name)) refused.push({ key: callers.user });
    for (const caller of refused)
      expect((await admin(server, method, path, undefined, caller)).status).toBe(403);
  },
);

test("users' secrets are not in the catalog", async () => {
  const stored = JSON.stringify(await server.store.catalog.read.accessKey(callers.user.accessKeyId));
  const token = JSON.stringify(await server.store.catalog.read.accessKey(callers.expired.accessKeyId));
  for (const secret of [
    callers.user.accessKeySecret,
    callers.expired.accessKeySecret,
    callers.expired.securityToken,
  ]) {
    for (const form of [secret, btoa(secret).slice(0, 20)]) expect(stored + token).not.toContain(form);
  }
  expect(stored).toContain(callers.user.accessKeyId);
});
