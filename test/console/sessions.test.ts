import { describe, expect, test, vi } from 'vitest';
import { HOUR, MINUTE } from '../../src/base/clock.js';
import { WeirError } from '../../src/base/errors.js';
import { admin, newUser, presign, raw, send } from '../support/raw-client.js';
import { ownServer, ROOT_KEY, startInProcess, useServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

const server = useServer();

let bucketCount = 0;

/** Through the raw client, which follows the server's clock as these tests move it. */
async function newBucket() {
  const bucket = `sessions-${++bucketCount}`;
  await raw(server, 'PUT', `/${bucket}/`);
  return bucket;
}

const logIn = (key, at = server) => admin(at, 'POST', '/sessions', undefined, { key });
const sessionOf = async (key, at = server) => (await logIn(key, at)).json;
const listsBuckets = async (key, at = server) => (await raw(at, 'GET', '/', { key })).outcome;
const get = (url, headers = {}) => send(server, 'GET', url.replace(/^http:\/\/[^/]+/, ''), { headers });

describe('a session', () => {
  test('has the rights of its key, under conditions on the key id too', async () => {
    const oss = await server.newBucket();
    const { bucket } = oss.options;
    await oss.put('a', Buffer.from('a'));
    const { name, key } = await newUser(server, ['Allow', 'GetObject', `${bucket}/*`]);
    const session = await sessionOf(key);
    const outcome = async (method) => (await raw(server, method, `/${bucket}/a`, { key: session })).outcome;

    expect(session.principal).toBe(name);
    expect([await outcome('GET'), await outcome('DELETE')]).toEqual(['200', '403 AccessDenied']);
    expect((await admin(server, 'GET', '/users', undefined, { key: session })).status).toBe(403);
    const Condition = { StringEquals: { 'acs:AccessId': key.accessKeyId } };
    await oss.putBucketPolicy(bucket, {
      Version: '1',
      Statement: [{ Effect: 'Deny', Action: '*', Resource: '*', Condition }],
    });
    expect(await outcome('GET')).toBe('403 AccessDenied');
  });

  test('ends on logout, with its key, and after 12 hours', async () => {
    const { key } = await newUser(server, ['Allow', 'ListBuckets', '*']);
    const [first, second, ofRoot] = [await sessionOf(key), await sessionOf(key), await sessionOf(ROOT_KEY)];
    await admin(server, 'DELETE', '/sessions/current', undefined, { key: first });
    expect([await listsBuckets(first), await listsBuckets(second)]).toEqual([
      '403 InvalidAccessKeyId',
      '200',
    ]);
    expect((await admin(server, 'DELETE', '/sessions/current', undefined, { key })).status).toBe(400);

    await admin(server, 'DELETE', `/keys/${key.accessKeyId}`);
    expect([await listsBuckets(second), await listsBuckets(ofRoot)]).toEqual([
      '403 InvalidAccessKeyId',
      '200',
    ]);
    server.clock.advance(12 * HOUR);
    expect(await listsBuckets(ofRoot)).toBe('403 SecurityTokenExpired');
  });

  test('outlives a restart, but not a new root secret', async () => {
    const dataDir = scratchDirectory();
    const during = async (flags, work) => {
      const running = await startInProcess({ dataDir, ...flags });
      return work(running).finally(() => running.close());
    };
    const session = await during({}, (at) => sessionOf(ROOT_KEY, at));
    expect(await during({}, (at) => listsBuckets(session, at))).toBe('200');
    const changed = { accessKeySecret: 'another-secret-for-tests' };
    expect(await during(changed, (at) => listsBuckets(session, at))).toBe('403 SignatureDoesNotMatch');
  });

  test('cannot prolong itself, and temporary credentials cannot start one', async () => {
    const session = await sessionOf(ROOT_KEY);
    expect((await logIn(session)).status).toBe(403);
    expect((await admin(server, 'POST', '/tokens', undefined, { key: session })).status).toBe(403);
    expect((await logIn((await admin(server, 'POST', '/tokens')).json)).status).toBe(403);
  });
});

test('ten failed logins close the door for five minutes, even if they come at once', async () => {
  const own = await ownServer();
  const wrong = { ...ROOT_KEY, accessKeySecret: 'wrong' };
  const replies = await Promise.all(Array.from({ length: 15 }, () => logIn(wrong, own)));
  expect(replies.filter(({ json }) => json.code === 'SignatureDoesNotMatch')).toHaveLength(10);
  expect((await logIn(ROOT_KEY, own)).json.message).toBe('Too many failed logins. Try again in 5 min.');
  own.clock.advance(5 * MINUTE);
  expect((await logIn(ROOT_KEY, own)).status).toBe(201);
});

test('logins that fail because the store is away are not counted', async () => {
  const own = await ownServer();
  const { key } = await newUser(own, ['Allow', '*', '*']);
  const away = vi
    .spyOn(own.store.catalog.read, 'accessKey')
    .mockRejectedValue(new WeirError('ServiceUnavailable'));
  for (let count = 0; count < 11; count++) expect((await logIn(key, own)).status).toBe(503);
  away.mockRestore();
  expect((await logIn(key, own)).status).toBe(201);
});

test('a login link is for root to make, works once within 15 minutes, and stays out of the log', async () => {
  const newCode = async () =>
    (await admin(server, 'POST', '/login-links')).json.url.split('/-/console/#login=')[1];
  const redeem = (code) => admin(server, 'POST', '/sessions', { code }, { key: null });
  const { key } = await newUser(server, ['Allow', '*', '*']);
  expect((await admin(server, 'POST', '/login-links', undefined, { key })).status).toBe(403);

  const [code, late] = [await newCode(), await newCode()];
  const replies = await Promise.all([redeem(code), redeem(code), redeem(code)]);
  expect(replies.map(({ json }) => json.principal ?? json.code).sort()).toEqual([
    'AccessDenied',
    'AccessDenied',
    'root',
  ]);
  server.clock.advance(15 * MINUTE);
  expect((await redeem(late)).json.message).toMatch(/expired or has already been used/);
  expect(server.logs.join()).not.toMatch(new RegExp(`${code}|${late}`));
});

describe('a link', () => {
  const linkFor = (key, request) =>
    admin(server, 'POST', '/links', { kind: 'object', durationSeconds: 3600, ...request }, { key });

  test.each(['plain.txt', 'a/../b', 'a?acl', '夜 %2F+#'])(
    'to %s outlives the session, until its own end',
    async (name) => {
      const bucket = await newBucket();
      await raw(server, 'PUT', `/${bucket}/${name}`, { body: name });
      const session = await sessionOf(ROOT_KEY);
      const { url } = (await linkFor(session, { bucket, key: name })).json;
      await admin(server, 'DELETE', '/sessions/current', undefined, { key: session });
      expect(await (await fetch(url)).text()).toBe(name);
      server.clock.advance(HOUR + 1000);
      expect((await get(url)).outcome).toBe('403 AccessDenied');
    },
  );

  test('is made only for what the key may do, and never from temporary credentials', async () => {
    const bucket = await newBucket();
    const session = await sessionOf((await newUser(server, ['Allow', 'GetObject', `${bucket}/open/*`])).key);
    const status = async (request, key = session) => (await linkFor(key, { bucket, ...request })).status;
    expect(await status({ key: 'open/a' })).toBe(201);
    expect(await status({ key: 'closed/a' })).toBe(403);
    expect(await status({ key: 'open/a', versionId: 'null' })).toBe(403);
    expect(await status({ kind: 'publish', key: 'cam' })).toBe(403);
    expect(await status({ kind: 'play', key: 'cam', range: { startTime: 1, endTime: 2 } })).toBe(403);
    expect(await status({ kind: 'play', key: 'open/a' })).toBe(400);
    expect(await status({ key: 'open/a', durationSeconds: 0 })).toBe(400);
    expect(await status({ key: 'open/a' }, (await admin(server, 'POST', '/tokens')).json)).toBe(403);
  });

  test("obeys referer rules, from which only the console's own requests are free", async () => {
    const bucket = await newBucket();
    await raw(server, 'PUT', `/${bucket}/a`, { body: 'a' });
    const rules =
      '<AllowEmptyReferer>false</AllowEmptyReferer><RefererList><Referer>example.com</Referer></RefererList>';
    await raw(server, 'PUT', `/${bucket}/`, {
      query: { referer: '' },
      body: `<RefererConfiguration>${rules}</RefererConfiguration>`,
    });
    const session = await sessionOf(ROOT_KEY);
    expect((await get((await linkFor(session, { bucket, key: 'a' })).json.url)).status).toBe(403);
    const path = presign(server, 'GET', `/${bucket}/a`, { key: session });
    const page = `${server.url}/-/console/buckets`;
    const proxied = 'https://weir.example.org/-/console/buckets';
    for (const [headers, status] of [
      [{ referer: page }, 200],
      [{ referer: proxied, 'sec-fetch-site': 'same-origin' }, 200],
      [{ referer: 'https://example.com/' }, 200],
      [{}, 403],
      [{ referer: 'https://other.example/' }, 403],
      [{ referer: proxied }, 403],
      [{ referer: proxied, 'sec-fetch-site': 'cross-site' }, 403],
      [{ referer: `${server.url}/-/console/watch`, 'sec-fetch-site': 'same-origin' }, 403],
      [{ referer: `${server.url}/${bucket}/page.html`, 'sec-fetch-site': 'same-origin' }, 403],
      [{ referer: `http://${bucket}.localhost/-/console/page`, 'sec-fetch-site': 'same-origin' }, 403],
    ]) {
      expect([headers, (await send(server, 'GET', path, { headers })).status]).toEqual([headers, status]);
    }
    const byKey = presign(server, 'GET', `/${bucket}/a`);
    expect((await send(server, 'GET', byKey, { headers: { referer: page } })).status).toBe(403);
  });
});
