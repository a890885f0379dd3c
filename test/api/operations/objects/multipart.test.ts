import { createHash, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MINUTE } from '../../../../src/base/clock.js';
import { Crc64 } from '../../../../src/store/content/hashing/crc64.js';
import { failure, rawBucket } from '../../../support/raw-client.js';
import { ownServer, useServer } from '../../../support/server.js';
import { blobFiles, runJobs, scratchDirectory } from '../../../support/store.js';

const server = useServer();
const PART = 102_400;
const md5 = (data) => createHash('md5').update(data).digest('hex').toUpperCase();

async function begin(oss, key = 'k', query = '', headers = {}) {
  const call = rawBucket(server, oss);
  const [id] = (await call('POST', `${key}?uploads${query}`, { headers })).values('UploadId');
  const target = `${key}?uploadId=${id}`;
  return {
    id,
    call,
    target,
    put: (number, body, headers = {}) => call('PUT', `${target}&partNumber=${number}`, { body, headers }),
    complete: (parts, headers = {}) => {
      const list = parts.map(
        ([number, body]) => `<Part><PartNumber>${number}</PartNumber><ETag>"${md5(body)}"</ETag></Part>`,
      );
      return call('POST', target, {
        headers,
        body: `<CompleteMultipartUpload>${list.join('')}</CompleteMultipartUpload>`,
      });
    },
  };
}

describe.for([false, true])('through ali-oss, V4: %s', (authorizationV4) => {
  test('an upload resumes from its checkpoint after a restart, and is then copied in parts', async () => {
    const dataDir = scratchDirectory();
    const body = randomBytes(6 * PART + 7);
    const file = join(scratchDirectory(), 'file');
    writeFileSync(file, body);

    const first = await ownServer({ dataDir });
    const before = await first.newBucket({ authorizationV4 });
    let checkpoint;
    const progress = (_share, saved) => {
      checkpoint = structuredClone(saved);
      if (saved.doneParts.length === 3) before.cancel();
    };
    await expect(
      before.multipartUpload('big', file, { partSize: PART, parallel: 1, progress }),
    ).rejects.toMatchObject({ name: 'cancel' });
    await first.close();

    const second = await ownServer({ dataDir });
    const oss = second.client({ bucket: before.options.bucket, authorizationV4 });
    expect((await oss.listParts('big', checkpoint.uploadId)).parts).toHaveLength(3);
    const { etag, res } = await oss.multipartUpload('big', file, { checkpoint });
    const partEtags = Array.from({ length: 7 }, (_, index) =>
      md5(body.subarray(index * PART, (index + 1) * PART)),
    );
    expect(etag).toBe(`"${md5(partEtags.join(''))}-7"`);
    expect(res.headers['x-oss-hash-crc64ecma']).toBe(String(new Crc64().update(body).digest()));
    expect(second.logs.filter((line) => line.includes('"UploadPart"'))).toHaveLength(4);

    await oss.multipartUploadCopy(
      'copy',
      { sourceKey: 'big', sourceBucketName: oss.options.bucket },
      { partSize: 2.5 * PART },
    );
    expect(blobFiles(dataDir)).toHaveLength(7);
    await oss.delete('big');
    second.clock.advance(MINUTE);
    await runJobs(second.store);
    expect((await oss.get('copy')).content.equals(body)).toBe(true);
    const range = await oss.get('copy', { headers: { Range: `bytes=${PART - 3}-${3 * PART}` } });
    expect(range.content.equals(body.subarray(PART - 3, 3 * PART + 1))).toBe(true);
    expect(range.res.headers['x-oss-object-type']).toBe('Multipart');

    await oss.delete('copy');
    second.clock.advance(MINUTE);
    await runJobs(second.store);
    expect(blobFiles(dataDir)).toEqual([]);
  });

  test('an unfinished upload keeps its bucket until it is aborted', async () => {
    const oss = await server.newBucket({ authorizationV4 });
    const { uploadId } = await oss.initMultipartUpload('k');
    expect(await failure(oss.deleteBucket(oss.options.bucket))).toBe('409 BucketNotEmpty');
    expect(await failure(oss.listParts('other', uploadId))).toBe('404 NoSuchUpload');
    await oss.abortMultipartUpload('k', uploadId);
    expect(await failure(server.client(oss.options).abortMultipartUpload('k', uploadId))).toBe(
      '404 NoSuchUpload',
    );
    expect(await failure(oss.deleteBucket(oss.options.bucket))).toBe('succeeded');
  });
});

test('completion checks the list, and a refusal leaves the upload as it was', async () => {
  const { call, put, complete } = await begin(await server.newBucket());
  const [a, small, b] = [randomBytes(PART), randomBytes(PART - 1), Buffer.from('end')];
  for (const [number, body] of [
    [2, small],
    [2, a],
    [5, small],
    [9, b],
  ]) {
    await put(number, body);
  }
  expect([(await put(0, b)).outcome, (await put(10_001, b)).outcome]).toEqual([
    '400 InvalidArgument',
    '400 InvalidArgument',
  ]);
  expect((await put(1, b, { 'x-oss-server-side-encryption': 'AES256' })).outcome).toBe('400 InvalidArgument');
  expect(
    (
      await complete([
        [9, b],
        [2, a],
      ])
    ).outcome,
  ).toBe('400 InvalidPartOrder');
  expect((await complete([[2, small]])).outcome).toBe('400 InvalidPart');
  expect((await complete([[3, a]])).outcome).toBe('400 InvalidPart');
  expect(
    (
      await complete([
        [5, small],
        [9, b],
      ])
    ).outcome,
  ).toBe('400 EntityTooSmall');
  expect((await complete([])).outcome).toBe('400 MalformedXML');
  expect((await complete([[2, a]], { 'x-oss-complete-all': 'yes' })).outcome).toBe('400 InvalidArgument');

  expect(
    (
      await complete(
        [
          [2, a],
          [9, b],
        ],
        { 'x-oss-object-acl': 'public-read' },
      )
    ).outcome,
  ).toBe('200');
  const read = await call('GET', 'k', { key: null });
  expect([read.bytes.equals(Buffer.concat([a, b])), read.headers['content-md5']]).toEqual([true, undefined]);
  expect((await put(1, b)).outcome).toBe('404 NoSuchUpload');
});

test('complete-all joins every part, and a sequential upload has an MD5', async () => {
  const oss = await server.newBucket();
  const { call, put, target } = await begin(oss, 'k', '&sequential');
  const source = randomBytes(PART + 10);
  await call('PUT', 'source', { body: source });
  const copy = (number, range) =>
    put(number, undefined, {
      'x-oss-copy-source': `/${oss.options.bucket}/source`,
      'x-oss-copy-source-range': range,
    });
  await copy(2, `bytes=${PART}-`);
  await copy(1, 'bytes=0-999999');
  await call('POST', target, { headers: { 'x-oss-complete-all': 'yes' } });
  const whole = Buffer.concat([source, source.subarray(PART)]);
  const read = await call('GET', 'k');
  expect([read.bytes.equals(whole), read.headers['content-md5']]).toEqual([
    true,
    Buffer.from(md5(whole), 'hex').toString('base64'),
  ]);
});

test('parts and uploads are listed in pages', async () => {
  const oss = await server.newBucket();
  const uploads = [];
  for (const key of ['a', 'a', 'b/1', 'b/2', 'c']) uploads.push(await begin(oss, key));
  const [{ call, put, target }] = uploads;
  for (const number of [7, 3, 5]) await put(number, 'x');
  const parts = await call('GET', `${target}&max-parts=2`);
  expect(['PartNumber', 'NextPartNumberMarker', 'IsTruncated'].map(parts.values)).toEqual([
    ['3', '5'],
    ['5'],
    ['true'],
  ]);
  expect((await call('GET', `${target}&part-number-marker=5`)).values('PartNumber')).toEqual(['7']);

  const seen = [];
  for (let query = {}, more = true; more;) {
    const page = await call('GET', '?uploads&max-uploads=1&delimiter=/', { query });
    seen.push(page.values('UploadId')[0] ?? page.values('CommonPrefixes')[0]);
    query = {
      'key-marker': page.values('NextKeyMarker')[0],
      'upload-id-marker': page.values('NextUploadIdMarker')[0],
    };
    more = page.values('IsTruncated')[0] === 'true';
  }
  expect(seen).toEqual([...[uploads[0].id, uploads[1].id].sort(), '<Prefix>b/</Prefix>', uploads[4].id]);
});

test('completing 10,000 parts moves no bytes', async () => {
  const oss = await server.newBucket();
  const { id, put, complete, call } = await begin(oss);
  const body = randomBytes(PART);
  await put(1, body);
  // The other parts share the first one's blob, as part copies do, which spares the test a gigabyte.
  const { store } = server;
  const bucket = await store.buckets.get(oss.options.bucket);
  const [part] = await store.uploads.listParts(await store.uploads.get(bucket, 'k', id));
  const numbers = Array.from({ length: 10_000 }, (_, index) => index + 1);
  await Promise.all(
    numbers.map((number) =>
      store.catalog.write.putPart({ bucketId: bucket.id, key: 'k', uploadId: id, part: { ...part, number } }),
    ),
  );

  const blobs = blobFiles(server.dataDir);
  expect((await complete(numbers.map((number) => [number, body]))).headers.etag).toMatch(/-10000"$/);
  expect(blobs).toEqual(expect.arrayContaining(blobFiles(server.dataDir)));
  const tail = await call('GET', 'k', { headers: { range: `bytes=-${PART + 1}` } });
  expect(tail.headers['content-range']).toMatch(/\/1024000000$/);
  expect(tail.bytes.equals(Buffer.concat([body.subarray(-1), body]))).toBe(true);
});

describe('client-side encryption metadata', () => {
  const named = (values) =>
    Object.fromEntries(
      Object.entries(values).map(([name, value]) => [`x-oss-meta-client-side-encryption-${name}`, value]),
    );
  const KEYS = named({
    key: 'k',
    start: 's',
    'cek-alg': 'AES/CTR/NoPadding',
    'wrap-alg': 'RSA/NONE/PKCS1Padding',
  });
  const REFUSED = '400 InvalidEncryptionRequest';

  test('must be complete, and survives every copy unchanged', async () => {
    const oss = await server.newBucket();
    const call = rawBucket(server, oss);
    expect((await call('PUT', 'k', { body: 'x', headers: named({ key: 'k' }) })).outcome).toBe(REFUSED);
    await call('PUT', 'k', { body: 'x', headers: KEYS });
    const source = { 'x-oss-copy-source': `/${oss.options.bucket}/k` };
    const replace = { ...source, 'x-oss-metadata-directive': 'REPLACE' };
    expect(
      (await call('PUT', 'k', { headers: { ...replace, ...KEYS, ...named({ key: 'other' }) } })).outcome,
    ).toBe(REFUSED);
    for (const [key, headers] of [
      ['plain', source],
      ['replaced', replace],
      ['k', source],
    ]) {
      await call('PUT', key, { headers });
      expect((await call('HEAD', key)).headers).toMatchObject(KEYS);
    }
    expect((await (await begin(oss, 'parts')).put(1, undefined, source)).outcome).toBe(REFUSED);
  });

  test('holds an upload to the sizes it declared', async () => {
    const oss = await server.newBucket();
    const sized = (partSize) => ({
      ...KEYS,
      ...named({ 'part-size': String(partSize), 'data-size': String(PART + 5) }),
    });
    expect((await rawBucket(server, oss)('POST', 'k?uploads', { headers: sized(PART + 1) })).outcome).toBe(
      REFUSED,
    );
    const { call, put, complete } = await begin(oss, 'k', '', sized(PART));
    const [a, b] = [randomBytes(PART), randomBytes(5)];
    for (const [number, body] of [
      [1, b],
      [2, a],
      [3, b],
    ]) {
      expect((await put(number, body)).outcome).toBe(REFUSED);
    }
    await Promise.all([put(1, a), put(2, b)]);
    expect([(await complete([[1, a]])).outcome, (await complete([[2, b]])).outcome]).toEqual([
      REFUSED,
      REFUSED,
    ]);
    await complete([
      [1, a],
      [2, b],
    ]);
    expect((await call('HEAD', 'k')).headers).toMatchObject(sized(PART));
  });
});
