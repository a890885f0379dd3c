import { describe, expect, test } from 'vitest';
import { workplace } from '../cli/weir.js';
import { cosClient, s3Client } from '../support/dialects.js';
import { rawBucket } from '../support/raw-client.js';
import { useServer } from '../support/server.js';

const server = useServer();

/** ali-oss would guess text/plain from this key. */
const Key = 'notes.txt';
const DESCRIPTION = {
  'content-type': 'text/markdown; charset=utf-8',
  'cache-control': 'max-age=60',
  'content-disposition': 'attachment',
  'content-encoding': 'identity',
  'content-language': 'de',
  expires: 'Tue, 01 Jan 2030 00:00:00 GMT',
  'x-oss-meta-owner': 'ann',
};
const ENCRYPTION = { 'x-oss-server-side-encryption': 'KMS', 'x-oss-server-side-encryption-key-id': 'mine' };

/** A private, tagged and encrypted object in a public bucket. */
async function withObject(versioning?, oss?) {
  oss ??= await server.newBucket();
  const { bucket } = oss.options;
  const call = rawBucket(server, oss);
  await oss.putBucketACL(bucket, 'public-read');
  if (versioning) await oss.putBucketVersioning(bucket, versioning);
  const headers = { ...DESCRIPTION, ...ENCRYPTION, 'x-oss-object-acl': 'private', 'x-oss-tagging': 'a=1' };
  await call('PUT', Key, { body: 'text', headers });
  const state = async () => {
    const reply = await call('GET', Key);
    const shown = Object.entries(reply.headers).filter(
      ([name]) =>
        name in DESCRIPTION || /^x-oss-(meta-|server-side-encryption|storage-class|object-type)/.test(name),
    );
    const [{ acl }, { tag }] = [await oss.getACL(Key), await oss.getObjectTagging(Key)];
    return { ...Object.fromEntries(shown), text: reply.text, acl, tag };
  };
  const copy = async (given = {}, version = '') => {
    const source = { 'x-oss-copy-source': `/${bucket}/${Key}${version}` };
    expect((await call('PUT', Key, { headers: { ...source, ...given } })).status).toBe(200);
  };
  const before = await state();
  expect(before).toMatchObject({ ...DESCRIPTION, ...ENCRYPTION, acl: 'private', tag: { a: '1' } });
  return { oss, bucket, call, state, copy, before };
}

const withHeaders = (prefix, changes) =>
  Object.fromEntries(Object.entries(changes).map(([name, value]) => [prefix + name, value]));

const SDKS = {
  'ali-oss': {
    copy: ({ oss }, changes) => oss.copy(Key, Key, { headers: withHeaders('x-oss-', changes) }),
    changes: [
      { 'storage-class': 'IA' },
      { tagging: 'b=2', 'tagging-directive': 'Replace' },
      { 'object-acl': 'public-read' },
      { 'server-side-encryption': 'AES256' },
    ],
  },
  'the AWS SDK': {
    copy: ({ bucket }, changes) =>
      s3Client(server, bucket).run('CopyObject', { Key, CopySource: `${bucket}/${Key}`, ...changes }),
    changes: [
      { StorageClass: 'STANDARD_IA' },
      { Tagging: 'b=2', TaggingDirective: 'REPLACE' },
      { ACL: 'public-read' },
      { ServerSideEncryption: 'AES256' },
    ],
  },
  'the COS SDK': {
    copy: ({ bucket }, changes) =>
      cosClient(server, `${bucket}-1250000000`).run('putObjectCopy', {
        Key,
        CopySource: `${bucket}-1250000000.cos.ap-guangzhou.myqcloud.com/${Key}`,
        Headers: withHeaders('x-cos-', changes),
      }),
    changes: [
      { 'storage-class': 'STANDARD_IA' },
      { tagging: 'b=2', 'tagging-directive': 'Replaced' },
      { acl: 'public-read' },
      { 'server-side-encryption': 'AES256' },
    ],
  },
};

describe.for([undefined, 'Enabled', 'Suspended'])('with versioning %s', (versioning) => {
  test.for(Object.keys(SDKS))('a self-copy by %s changes what it names and keeps the rest', async (name) => {
    const place = await withObject(versioning);
    const { before, state } = place;
    const { copy, changes } = SDKS[name];
    const results = [];
    for (const change of changes) results.push(await copy(place, change).then(state));
    const opened = { ...before, tag: { b: '2' }, acl: 'public-read' };
    expect(results).toEqual([
      { ...before, 'x-oss-storage-class': 'IA' },
      { ...before, tag: { b: '2' } },
      opened,
      {
        ...opened,
        'x-oss-server-side-encryption': 'AES256',
        'x-oss-server-side-encryption-key-id': undefined,
      },
    ]);
  });

  test('an OSS self-copy takes the headers and metadata that it brings, but no default type', async () => {
    const { before, state, copy } = await withObject(versioning);
    for (const type of ['application/octet-stream', 'application/x-www-form-urlencoded; charset=utf-8']) {
      await copy({ 'x-oss-storage-class': 'IA', 'content-type': type });
      expect(await state()).toEqual({ ...before, 'x-oss-storage-class': 'IA' });
    }
    const own = { 'content-type': 'text/plain', 'cache-control': 'no-store' };
    await copy(own);
    expect(await state()).toEqual({ ...before, ...own });
    await copy({ 'x-oss-meta-new': '1' });
    expect(await state()).toEqual({
      ...before,
      ...own,
      'x-oss-meta-owner': undefined,
      'x-oss-meta-new': '1',
    });
  });

  test('putMeta replaces and clears metadata', async () => {
    const { oss, state } = await withObject(versioning);
    await oss.putMeta(Key, { new: '1' });
    expect((await oss.head(Key)).meta).toEqual({ new: '1' });
    await oss.putMeta(Key, {});
    expect((await oss.head(Key)).meta).toBeNull();
    expect(await state()).toMatchObject({ ...ENCRYPTION, acl: 'private', 'content-type': 'text/plain' });
    expect(await state()).not.toHaveProperty('cache-control');
  });
});

test("a self-copy that asks for nothing keeps the metadata and applies the bucket's encryption", async () => {
  const { oss, at, weir } = await workplace(server);
  const { before, state } = await withObject(undefined, oss);
  expect((await weir('cp', at(Key), at(Key))).code).toBe(0);
  const plain = Object.fromEntries(Object.keys(ENCRYPTION).map((name) => [name, undefined]));
  expect(await state()).toEqual({ ...before, ...plain });
});

test('an old version comes back encrypted and private, and never public', async () => {
  const { oss, call, before, state, copy } = await withObject('Enabled');
  const versionOf = async (reply) => `?versionId=${(await reply).headers['x-oss-version-id']}`;
  const secret = await versionOf(call('HEAD', Key));
  const open = await versionOf(
    call('PUT', Key, { body: 'x', headers: { 'x-oss-object-acl': 'public-read-write' } }),
  );
  await copy({}, secret);
  expect(await state()).toEqual(before);
  await copy({}, open);
  expect((await oss.getACL(Key)).acl).toBe('default');
});

test('a change of class keeps grants, the type, and an ACL that is set meanwhile', async () => {
  const { objects, copies, buckets } = server.store;
  const bucket = await buckets.get((await server.newBucket()).options.bucket);
  const grants = [{ principal: 'ann', permission: 'READ' }];
  const object = await objects.append(bucket, 'log', 0, Buffer.from('x'), { grants, acl: 'public-read' });
  await objects.update(bucket, object, { attributes: { acl: 'private' } });
  await copies.copy({ bucket, object }, bucket, 'log', { storageClass: 'IA' });
  expect(await objects.get(bucket, 'log')).toMatchObject({
    type: 'Appendable',
    storageClass: 'IA',
    attributes: { acl: 'private', grants },
  });
});
