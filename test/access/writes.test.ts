import { readFileSync } from 'node:fs';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { expect, test } from 'vitest';
import { cosClient, refusal, s3Client } from '../support/dialects.js';
import { admin, failure, newUser, raw, rawBucket, send } from '../support/raw-client.js';
import { useServer } from '../support/server.js';

const server = useServer();
const DENIED = '403 AccessDenied';
const BODY = Buffer.from('x');
const PUBLIC = { 'x-oss-object-acl': 'public-read' };
const TAGGED = { 'x-oss-tagging': 'a=b' };

/** A bucket that holds `source`, and clients for a user with these statements. */
async function setUp(...statements) {
  const root = await server.newBucket();
  const { bucket } = root.options;
  await root.put('source', BODY);
  const { name, key } = await newUser(server, ...statements);
  const { accessKeyId, accessKeySecret } = key;
  return {
    root,
    bucket,
    name,
    key,
    oss: server.client({ ...key, bucket }),
    s3: s3Client(server, bucket, { credentials: { accessKeyId, secretAccessKey: accessKeySecret } }),
    cos: cosClient(server, bucket, { SecretId: accessKeyId, SecretKey: accessKeySecret }),
  };
}

let count = 0;

async function ossWrites(oss, headers) {
  const fresh = () => `key-${++count}`;
  const options = () => ({ headers: { ...headers } });
  const policy = { expiration: '2100-01-01T00:00:00.000Z', conditions: [['starts-with', '$key', '']] };
  const form = new FormData();
  for (const field of Object.entries({ key: fresh(), ...oss.calculatePostSignature(policy), ...headers })) {
    form.set(...field);
  }
  form.set('file', new Blob([BODY]));
  const posted = await fetch(`${server.url}/${oss.options.bucket}/`, { method: 'POST', body: form });
  return new Set([
    await failure(oss.put(fresh(), BODY, options())),
    await failure(oss.append(fresh(), BODY, options())),
    await failure(oss.copy(fresh(), 'source', options())),
    await failure(oss.copy('source', 'source', options())),
    await failure(oss.putSymlink(fresh(), 'source', options())),
    await failure(oss.initMultipartUpload(fresh(), options())),
    posted.ok ? 'succeeded' : `${posted.status} ${/<Code>(\w+)/.exec(await posted.text())[1]}`,
  ]);
}

async function expectNothingShared({ root, oss, s3, cos }) {
  expect(await ossWrites(oss, PUBLIC)).toEqual(new Set([DENIED]));
  expect(await ossWrites(oss, {})).toEqual(new Set(['succeeded']));
  const { nextAppendPosition: position } = await oss.append('log', BODY);
  expect(await failure(oss.append('log', BODY, { position, headers: { ...PUBLIC } }))).toBe(DENIED);
  const { uploadId } = await oss.initMultipartUpload('big');
  const parts = [{ number: 1, etag: (await oss.uploadPart('big', uploadId, 1, BODY, 0, 1)).etag }];
  expect(await failure(oss.completeMultipartUpload('big', uploadId, parts, { headers: { ...PUBLIC } }))).toBe(
    DENIED,
  );
  await oss.completeMultipartUpload('big', uploadId, parts);

  for (const access of [{ ACL: 'public-read' }, { GrantRead: 'id="eve"' }]) {
    const put = { Key: 'k', Body: BODY, ...access };
    expect(await refusal(s3.run('PutObject', put))).toBe(DENIED);
    expect(await refusal(s3.run('CreateMultipartUpload', { Key: 'k', ...access }))).toBe(DENIED);
    expect(await refusal(cos.run('putObject', put))).toBe(DENIED);
  }
  const command = new PutObjectCommand({ Bucket: root.options.bucket, Key: 'k', ACL: 'public-read' });
  const { host, pathname, search } = new URL(await getSignedUrl(s3.client, command));
  expect((await send(server, 'PUT', pathname + search, { headers: { host }, body: 'x' })).outcome).toBe(
    DENIED,
  );
  const Grants = [{ Grantee: { Type: 'CanonicalUser', ID: 'eve' }, Permission: 'READ' }];
  expect(await refusal(s3.run('PutObjectAcl', { Key: 'source', AccessControlPolicy: { Grants } }))).toBe(
    DENIED,
  );
  expect((await root.getACL('source')).acl).toBe('default');
}

test('ACL and grant headers obey a Deny of PutObjectAcl, and need no Allow', async () => {
  await expectNothingShared(await setUp(['Allow', '*', '*'], ['Deny', 'PutObjectAcl', '*']));
  const { oss } = await setUp(['Allow', ['GetObject', 'PutObject'], '*']);
  expect(await ossWrites(oss, PUBLIC)).toEqual(new Set(['succeeded']));
});

test("the manual's policy allows private uploads only", async () => {
  const user = await setUp();
  const { root, oss, s3, bucket, name } = user;
  const manual = readFileSync(new URL('../../docs/access.md', import.meta.url), 'utf8');
  const [, text] = /private uploads only:\s+```json(.*?)```/s.exec(manual);
  const policy = JSON.parse(text.replaceAll('demo', bucket));
  await admin(server, 'PUT', `/users/${name}/policy`, policy);
  expect((await admin(server, 'POST', '/policy-checks', { policy })).json.warnings).toEqual([]);
  await expectNothingShared(user);
  expect(await ossWrites(oss, { 'x-oss-object-acl': 'private' })).toEqual(new Set(['succeeded']));
  await s3.run('PutObjectAcl', { Key: 'source', AccessControlPolicy: { Grants: [] } });

  await root.append('open', BODY, { headers: { ...PUBLIC } });
  expect(await failure(oss.append('open', BODY, { position: '1' }))).toBe(DENIED);
  expect(await failure(oss.copy('open', 'open'))).toBe(DENIED);
  await oss.copy('closed', 'open');
  expect((await root.getACL('closed')).acl).toBe('default');
  const { uploadId } = await root.initMultipartUpload('begun', { headers: { ...PUBLIC } });
  expect(await failure(oss.uploadPart('begun', uploadId, 1, BODY, 0, 1))).toBe(DENIED);
});

test('an Allow that demands a private ACL admits every part of a private upload', async () => {
  const Condition = { StringEquals: { 'oss:x-oss-object-acl': 'private' } };
  const { oss } = await setUp(['Allow', 'PutObject', '*', { Condition }]);
  expect(await failure(oss.put('k', BODY))).toBe(DENIED);
  const { uploadId } = await oss.initMultipartUpload('k', { headers: { 'x-oss-object-acl': 'private' } });
  const { etag } = await oss.uploadPart('k', uploadId, 1, BODY, 0, 1);
  await oss.completeMultipartUpload('k', uploadId, [{ number: 1, etag }]);
});

test('tags on a write need PutObjectTagging', async () => {
  const { oss, s3, cos } = await setUp(['Allow', ['GetObject', 'PutObject'], '*']);
  expect(await ossWrites(oss, TAGGED)).toEqual(new Set([DENIED]));
  expect(await refusal(s3.run('PutObject', { Key: 'k', Body: BODY, Tagging: 'a=b' }))).toBe(DENIED);
  expect(
    await refusal(cos.run('putObject', { Key: 'k', Body: BODY, Headers: { 'x-cos-tagging': 'a=b' } })),
  ).toBe(DENIED);
  const allowed = await setUp(['Allow', ['GetObject', 'PutObject', 'PutObjectTagging'], '*']);
  expect(await ossWrites(allowed.oss, TAGGED)).toEqual(new Set(['succeeded']));
});

test('a copy neither spreads nor drops tags against a Deny', async () => {
  const { root, oss } = await setUp(['Allow', '*', '*'], ['Deny', 'PutObjectTagging', '*']);
  await root.putObjectTagging('source', { a: 'b' });
  const replacing = () => ({ headers: { 'x-oss-tagging-directive': 'Replace' } });
  expect(await failure(oss.copy('other', 'source'))).toBe(DENIED);
  expect(await failure(oss.copy('source', 'source', replacing()))).toBe(DENIED);
  await oss.copy('other', 'source', replacing());
  await oss.copy('source', 'source');
  expect((await root.getObjectTagging('source')).tag).toEqual({ a: 'b' });
});

test('creating a bucket obeys a Deny of its ACL or encryption, and a condition on its ACL', async () => {
  const Condition = { StringNotEquals: { 'oss:x-oss-acl': 'private' } };
  const denied = await newUser(
    server,
    ['Allow', '*', '*'],
    ['Deny', ['PutBucketAcl', 'PutBucketEncryption'], '*'],
  );
  const limited = await newUser(
    server,
    ['Allow', '*', '*'],
    ['Deny', ['PutBucket', 'PutBucketAcl'], '*', { Condition }],
  );
  const put = async ({ name, key }, headers, query = {}) =>
    (await raw(server, 'PUT', `/of-${name}/`, { key, headers, query })).status;
  expect(await put(denied, { 'x-oss-server-side-encryption': 'AES256' })).toBe(403);
  for (const user of [denied, limited]) {
    expect(await put(user, { 'x-oss-acl': 'public-read' })).toBe(403);
    expect(await put(user, { 'x-oss-acl': 'public-read' }, { acl: '' })).toBe(403);
    expect(await put(user, {})).toBe(200);
  }
  expect(await put(limited, { 'x-oss-acl': 'private' }, { acl: '' })).toBe(200);
});

test('an object decides nothing about a channel of the same name', async () => {
  const Condition = { StringEquals: { 'oss:ExistingObjectTag/a': 'b' } };
  const { root, key, bucket } = await setUp(['Allow', '*', '*', { Condition }]);
  const call = rawBucket(server, root);
  await root.putChannel('cam', { Status: 'enabled', Target: { Type: 'HLS' } });
  await root.put('cam', BODY, { headers: { 'x-oss-object-acl': 'public-read-write', ...TAGGED } });
  for (const [method, target] of [
    ['POST', 'cam?live&comp=test-pattern'],
    ['DELETE', 'cam?live&comp=test-pattern'],
    ['GET', 'cam?live'],
    ['GET', 'cam?live&comp=stat'],
    ['GET', 'cam?vod&startTime=1&endTime=2'],
    ['DELETE', 'cam?live'],
  ]) {
    expect([target, (await call(method, target, { key })).outcome]).toEqual([target, DENIED]);
  }
  const link = { kind: 'play', bucket, key: 'cam', range: { startTime: 1, endTime: 2 }, durationSeconds: 9 };
  expect((await admin(server, 'POST', '/links', link, { key })).status).toBe(403);

  await root.putBucketACL(bucket, 'public-read-write');
  await root.putACL('cam', 'private');
  expect((await call('DELETE', 'cam?live&comp=test-pattern', { key })).status).toBe(204);
});
