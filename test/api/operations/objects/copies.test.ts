import { createHash, randomBytes } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { failure, rawBucket } from '../../../support/raw-client.js';
import { useServer } from '../../../support/server.js';
import { blobFiles } from '../../../support/store.js';

const server = useServer();
const bytes = (text) => Buffer.from(text);
const AWKWARD_KEYS = ['a b', 'a+b', 'a%25b', 'a#b', 'a?b', '中文.txt', 'a/', 'a//b', 'f', 'f/g', ' <&> '];

describe.for([false, true])('V4: %s', (authorizationV4) => {
  test('awkward keys round-trip through every operation', async () => {
    const oss = await server.newBucket({ authorizationV4 });
    const read = async (key) => (await oss.get(key)).content.toString();
    for (const key of AWKWARD_KEYS) {
      await oss.put(key, bytes(key));
      await oss.copy(`copy/${key}`, key);
      await oss.putSymlink(`link/${key}`, key);
      await oss.append(`append/${key}`, bytes(key));
      await oss.putObjectTagging(key, { a: 'b' });
      await oss.putACL(key, 'private');
      const { uploadId } = await oss.initMultipartUpload(`parts/${key}`);
      expect((await oss.listUploads({ prefix: 'parts/' })).uploads.map(({ name }) => name)).toEqual([
        `parts/${key}`,
      ]);
      const source = { sourceKey: key, sourceBucketName: oss.options.bucket };
      const { etag } = await oss.uploadPartCopy(`parts/${key}`, uploadId, 1, '', source);
      await oss.completeMultipartUpload(`parts/${key}`, uploadId, [{ number: 1, etag }]);
    }
    const everyKey = ['', 'append/', 'copy/', 'link/', 'parts/'].flatMap((prefix) =>
      AWKWARD_KEYS.map((key) => [prefix + key, key]),
    );
    for (const [name, content] of everyKey) expect([name, await read(name)]).toEqual([name, content]);
    for (const key of AWKWARD_KEYS) expect((await oss.getSymlink(`link/${key}`)).targetName).toBe(key);

    const names = everyKey.map(([name]) => name).sort();
    expect((await oss.list()).objects.map(({ name }) => name).sort()).toEqual(names);
    expect((await oss.getBucketVersions()).objects.map(({ name }) => name).sort()).toEqual(names);
    expect((await oss.deleteMulti([...names, 'missing'])).deleted.map(({ Key }) => Key)).toEqual([
      ...names,
      'missing',
    ]);
    expect((await oss.list()).objects).toEqual([]);
  });

  test('a copy shares its bytes and follows the directives', async () => {
    const [oss, other] = [
      await server.newBucket({ authorizationV4 }),
      await server.newBucket({ authorizationV4 }),
    ];
    const body = randomBytes(100_000);
    const put = await oss.put('a.txt', body, {
      meta: { from: 'source' },
      headers: { 'x-oss-tagging': 'a=1', 'x-oss-object-acl': 'public-read' },
    });
    const blobs = blobFiles(server.dataDir);
    const describeCopy = async (client, key) => [
      (await client.head(key)).meta,
      (await client.getObjectTagging(key)).tag,
      (await client.getACL(key)).acl,
    ];

    const { data } = await other.copy('plain', 'a.txt', oss.options.bucket);
    expect(data.etag).toBe(put.res.headers.etag);
    expect(await describeCopy(other, 'plain')).toEqual([{ from: 'source' }, { a: '1' }, 'default']);
    await oss.copy('replaced', 'a.txt', {
      meta: { from: 'copy' },
      headers: { 'x-oss-tagging': 'b=2', 'x-oss-tagging-directive': 'Replace' },
    });
    expect(await describeCopy(oss, 'replaced')).toEqual([{ from: 'copy' }, { b: '2' }, 'default']);
    await oss.putMeta('a.txt', { from: 'update' });
    expect(await describeCopy(oss, 'a.txt')).toEqual([{ from: 'update' }, { a: '1' }, 'public-read']);
    expect(blobs).toEqual(expect.arrayContaining(blobFiles(server.dataDir)));

    await oss.deleteMulti(['a.txt', 'replaced'], { quiet: true });
    expect((await other.get('plain')).content.equals(body)).toBe(true);
    expect(await failure(other.copy('k', 'a.txt', oss.options.bucket))).toBe('404 NoSuchKey');
    expect(await failure(other.copy('k', 'a.txt', 'no-bucket'))).toBe('404 NoSuchBucket');
  });

  test('a symlink has its own metadata and the bytes of its target', async () => {
    const oss = await server.newBucket({ authorizationV4 });
    await oss.putSymlink('link', 'target', { meta: { of: 'link' } });
    expect(await failure(oss.get('link'))).toBe('404 SymlinkTargetNotExist');
    const put = await oss.put('target', bytes('the content'), { meta: { of: 'target' } });
    const { content, res } = await oss.get('link', { headers: { Range: 'bytes=4-' } });
    expect(content.toString()).toBe('content');
    expect(res.headers).toMatchObject({
      etag: put.res.headers.etag,
      'x-oss-meta-of': 'link',
      'x-oss-object-type': 'Symlink',
    });
    expect((await oss.getObjectMeta('link')).res.headers.etag).not.toBe(put.res.headers.etag);

    await oss.copy('copied', 'link');
    expect((await oss.getSymlink('copied')).targetName).toBe('target');
    await oss.putSymlink('twice', 'link');
    expect(await failure(oss.get('twice'))).toBe('400 InvalidTargetType');
    expect(await failure(oss.getSymlink('target'))).toBe('400 NotSymlink');
  });

  test('tags and stat', async () => {
    const oss = await server.newBucket({ authorizationV4 });
    const { bucket } = oss.options;
    const headers = { 'x-oss-tagging': `${encodeURIComponent('键 1')}=v&bare` };
    await oss.put('put', bytes('12345'), { headers });
    await oss.append('append', bytes('123'), { headers: { ...headers, 'x-oss-storage-class': 'IA' } });
    await oss.append('append', bytes('4'), { position: 3, headers: { 'x-oss-tagging': 'bad=%25' } });
    await oss.putSymlink('link', 'put', { headers });
    const { uploadId } = await oss.initMultipartUpload('parts', { headers });
    const { etag } = await oss.uploadPart('parts', uploadId, 1, bytes('1234567'), 0, 7);
    await oss.putChannel('cam', { Target: { Type: 'HLS' } });
    expect((await oss.getBucketStat(bucket)).stat).toMatchObject({
      Storage: '19',
      ObjectCount: '3',
      MultipartUploadCount: '1',
      MultipartPartCount: '1',
      LiveChannelCount: '1',
      StandardStorage: '8',
      InfrequentAccessRealStorage: '4',
      InfrequentAccessObjectCount: '1',
      DeepColdArchiveObjectCount: '0',
    });
    await oss.completeMultipartUpload('parts', uploadId, [{ number: 1, etag }]);
    for (const key of ['put', 'append', 'link', 'parts']) {
      expect((await oss.getObjectTagging(key)).tag).toEqual({ '键 1': 'v', bare: '' });
      expect((await oss.head(key)).res.headers['x-oss-tagging-count']).toBe('2');
    }
    await oss.deleteObjectTagging('put');
    expect((await oss.getObjectTagging('put')).tag).toEqual({});

    await oss.putBucketTags(bucket, { team: bucket, odd: '100% @' });
    expect(
      (await oss.listBuckets({ 'tag-key': 'team', 'tag-value': bucket })).buckets.map(({ name }) => name),
    ).toEqual([bucket]);
    await rawBucket(server, oss)('DELETE', '?tagging=team');
    expect((await oss.getBucketTags(bucket)).tag).toEqual({ odd: '100% @' });
    await oss.deleteBucketTags(bucket);
    expect((await oss.getBucketTags(bucket)).tag).toEqual({});
  });
});

// ali-oss's HTTP library resolves dots before it sends a request, so these go as the other SDKs send them.
test.for([false, true])('dots in a key are never resolved, slashes escaped: %s', async (escaped) => {
  const oss = await server.newBucket();
  const call = (method, target, options = {}) =>
    rawBucket(server, oss)(method, target, { ...options, keepSlashes: !escaped });
  const source = { 'x-oss-copy-source': `/${oss.options.bucket}/a%2F..%2Fb` };
  await call('PUT', 'a/../b', { body: 'x' });
  await call('PUT', '../copy', { headers: source });
  await call('PUT', './link?symlink', { headers: { 'x-oss-symlink-target': 'a%2F..%2Fb' } });
  await call('POST', 'append/..?append&position=0', { body: 'x' });
  const [id] = (await call('POST', 'parts/.?uploads')).values('UploadId');
  await call('PUT', `parts/.?uploadId=${id}&partNumber=1`, { headers: source });
  await call('POST', `parts/.?uploadId=${id}`, { headers: { 'x-oss-complete-all': 'yes' } });

  const keys = ['../copy', './link', 'a/../b', 'append/..', 'parts/.'];
  expect((await call('GET', '')).values('Key')).toEqual(keys);
  for (const key of keys) expect((await call('GET', key)).text).toBe('x');
  await oss.deleteMulti(keys);
  expect((await call('GET', '')).values('Key')).toEqual([]);
});

test("copy conditions, and the source as Go's SDK spells it", async () => {
  const oss = await server.newBucket();
  const call = rawBucket(server, oss);
  const { etag, date } = (await call('PUT', 'a b+c/d', { body: 'x' })).headers;
  const copy = async (name, value) =>
    (
      await call('PUT', 'copy', {
        headers: {
          'x-oss-copy-source': `/${oss.options.bucket}/a+b%2Bc%2Fd`,
          [`x-oss-copy-source-${name}`]: value,
        },
      })
    ).status;
  const past = 'Sat, 01 Jan 2000 00:00:00 GMT';
  expect([await copy('if-match', '"no"'), await copy('if-unmodified-since', past)]).toEqual([412, 412]);
  expect([
    await copy('if-none-match', etag),
    await copy('if-modified-since', new Date(Date.parse(date) + 2000).toUTCString()),
  ]).toEqual([304, 304]);
  expect((await call('GET', 'copy')).status).toBe(404);
  expect([await copy('if-match', etag), await copy('if-modified-since', past)]).toEqual([200, 200]);
});

test('an appendable object and its copy grow apart', async () => {
  const oss = await server.newBucket();
  const head = randomBytes(20_000);
  await oss.append('one', head);
  await oss.copy('two', 'one');
  for (const key of ['one', 'two']) await oss.append(key, bytes(key), { position: head.length });
  for (const key of ['one', 'two']) {
    expect((await oss.get(key)).content).toEqual(Buffer.concat([head, bytes(key)]));
  }
});

test.for([
  ['<Tag><Key>a</Key></Tag><Tag><Key>a</Key></Tag>', '400 RepeatedTags'],
  ['<Tag><Key>100%</Key></Tag>', '400 InvalidTaggingKey'],
  [`<Tag><Key>${'k'.repeat(129)}</Key></Tag>`, '400 InvalidTaggingKey'],
  [`<Tag><Key>k</Key><Value>${'v'.repeat(257)}</Value></Tag>`, '400 InvalidTag'],
  [Array.from({ length: 11 }, (_, index) => `<Tag><Key>${index}</Key></Tag>`).join(''), '400 InvalidTag'],
  ['<Tag><Key>k</Tag>', '400 MalformedXML'],
  ['<Tag><Key>&custom;</Key></Tag>', '400 MalformedXML'],
  ['<a>'.repeat(10_000), '400 MalformedXML'],
])('wrong tags change nothing (%#)', async ([tags, outcome]) => {
  const call = rawBucket(server, await server.newBucket());
  await call('PUT', 'k', { body: 'x', headers: { 'x-oss-tagging': 'old=1' } });
  expect(
    (await call('PUT', 'k?tagging', { body: `<Tagging><TagSet>${tags}</TagSet></Tagging>` })).outcome,
  ).toBe(outcome);
  expect((await call('GET', 'k?tagging')).values('Key')).toEqual(['old']);
});

test('XML is read however it was saved', async () => {
  const call = rawBucket(server, await server.newBucket());
  const clean =
    '<?xml version="1.0"?>\n<Tagging xmlns="x">\n <TagSet>\n  <Tag><Key>é</Key><Value><![CDATA[v]]></Value></Tag>\n </TagSet>\n</Tagging>\n';
  const utf16 = Buffer.from(`\uFEFF${clean}`, 'utf16le');
  for (const body of [
    clean,
    `\uFEFF${clean}`,
    `\n${clean.replaceAll('\n', '\r\n')}`,
    utf16,
    Buffer.from(clean.replace('?>', ' encoding="windows-1252"?>'), 'latin1'),
    clean.replaceAll('Tag', 'TAG'),
  ]) {
    await call('DELETE', '?tagging');
    expect((await call('PUT', '?tagging', { body })).outcome).toBe('200');
    expect((await call('GET', '?tagging')).values('Tag')).toEqual(['<Key>é</Key><Value>v</Value>']);
  }
  expect((await call('PUT', '?tagging', { body: Buffer.from(clean, 'latin1') })).text).toContain('not UTF-8');
  expect(
    (await call('PUT', '?tagging', { body: '<!DOCTYPE a [<!ENTITY b "c">]><Tagging/>' })).text,
  ).toContain('DOCTYPE');
});

test('a batch delete is checked whole, and takes any character in a key', async () => {
  const call = rawBucket(server, await server.newBucket());
  const key = 'a\u0001\u2028\r b';
  await call('PUT', key, { body: 'x' });
  const one = '<Object><Key>a&#x01;\u2028&#13; b</Key></Object>';
  const remove = (objects, md5Of = `<Delete>${objects}</Delete>`) =>
    call('POST', '?delete&encoding-type=url', {
      body: `<Delete>${objects}</Delete>`,
      headers: md5Of ? { 'content-md5': createHash('md5').update(md5Of).digest('base64') } : {},
    });
  expect((await remove(one, 'other')).outcome).toBe('400 InvalidDigest');
  expect((await remove(one, '')).outcome).toBe('400 InvalidDigest');
  expect((await remove(one.repeat(1001))).outcome).toBe('400 MalformedXML');
  expect((await remove(`${one}<Object><Key>k</Key><VersionId>bad</VersionId></Object>`)).outcome).toBe(
    '400 InvalidArgument',
  );
  expect((await call('GET', key)).status).toBe(200);
  expect((await remove(one)).values('Key')).toEqual([encodeURIComponent(key)]);
  expect((await call('GET', key)).status).toBe(404);
});

test('response overrides need a signature and cannot add headers', async () => {
  const oss = await server.newBucket();
  await oss.put('k', bytes('x'), { headers: { 'x-oss-object-acl': 'public-read' } });
  const response = { 'content-type': 'text/html', 'content-disposition': 'attachment; filename="中.txt"' };
  const { headers } = await fetch(oss.signatureUrl('k', { response }));
  expect(headers.get('content-type')).toBe('text/html');
  expect(Buffer.from(headers.get('content-disposition'), 'latin1').toString()).toBe(
    response['content-disposition'],
  );
  const call = rawBucket(server, oss);
  expect((await call('GET', 'k?response-expires=0', { key: null })).outcome).toBe('400 InvalidRequest');
  expect((await call('GET', 'k?response-expires=0%0D%0Ax:y')).outcome).toBe('400 InvalidArgument');
});

test('text is compressed for those who accept it', async () => {
  const call = rawBucket(server, await server.newBucket());
  const body = 'text '.repeat(100_000);
  const read = async (type, content, more = {}) => {
    await call('PUT', 'k', { body: content, headers: { 'content-type': type } });
    return call('GET', 'k', { headers: { 'accept-encoding': 'gzip', ...more } });
  };
  const compressed = await read('text/plain; charset=utf-8', body);
  expect(gunzipSync(compressed.bytes).toString()).toBe(body);
  expect(compressed.headers).toMatchObject({ 'content-encoding': 'gzip', vary: 'Accept-Encoding' });
  expect([compressed.headers.etag, compressed.headers['content-length']]).toEqual([undefined, undefined]);
  for (const plain of [
    ['image/png', body],
    ['text/plain', 'short'],
    ['text/plain', body, { range: 'bytes=0-' }],
    ['text/plain', body, { 'accept-encoding': 'gzip;q=0' }],
  ]) {
    expect((await read(...plain)).text).toBe(plain[1]);
  }
});

test('a traffic limit holds uploads and downloads back', async () => {
  const oss = await server.newBucket();
  const body = randomBytes(61_440);
  const headers = { 'x-oss-traffic-limit': 819_200 };
  for (const transfer of [() => oss.put('k', body, { headers }), () => oss.get('k', { headers })]) {
    const started = performance.now();
    await transfer();
    // Only the lower bound, which no slow machine can break: 60 KiB at 100 KiB a second.
    expect(performance.now() - started).toBeGreaterThan(480);
  }
  expect(await failure(oss.get('k', { headers: { 'x-oss-traffic-limit': 1000 } }))).toBe(
    '400 InvalidArgument',
  );
});
