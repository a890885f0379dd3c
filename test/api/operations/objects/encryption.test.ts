import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { frameHashes, makeSource, startPush } from '../../../support/ffmpeg.js';
import { failure, rawBucket } from '../../../support/raw-client.js';
import { ownServer, playUrl, useServer } from '../../../support/server.js';
import { blobFiles } from '../../../support/store.js';

const server = useServer();
const SSE = 'x-oss-server-side-encryption';

function onDisk(dataDir, text) {
  const files = readdirSync(dataDir, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  // Closing a file of the catalog would drop this process's locks on it, but its log is safe to read.
  const safe = files.filter(({ name }) => !['lock', 'catalog.db', 'catalog.db-shm'].includes(name));
  return safe.some((entry) => readFileSync(join(entry.parentPath, entry.name)).includes(text));
}

test.for([
  [{ [SSE]: 'AES256' }, {}],
  [{ [SSE]: 'SM4' }, {}],
  [{ [SSE]: 'KMS' }, { [`${SSE}-key-id`]: 'default' }],
  [{ [SSE]: 'KMS', [`${SSE}-key-id`]: 'mine', 'x-oss-server-side-data-encryption': 'SM4' }, {}],
])('%j keeps the plain text off the disk', async ([asked, added]) => {
  const oss = await server.newBucket({ authorizationV4: true });
  const secret = `secret of ${oss.options.bucket};`;
  const [small, large] = [Buffer.from(secret), Buffer.from(secret.repeat(20_000))];
  const options = () => ({ headers: { ...asked } });

  const written = [
    await oss.put('small', small, options()),
    await oss.put('large', large, options()),
    await oss.append('grown', small, options()),
  ];
  written.push(await oss.append('grown', large, { position: small.length }));
  written.push(await oss.append('grown', small, { position: small.length + large.length }));
  const { uploadId } = await oss.initMultipartUpload('parts', options());
  const one = await oss.uploadPart('parts', uploadId, 1, large, 0, 150_001);
  const two = await oss.uploadPartCopy('parts', uploadId, 2, '150001-', {
    sourceKey: 'large',
    sourceBucketName: oss.options.bucket,
  });
  written.push(
    one,
    await oss.completeMultipartUpload(
      'parts',
      uploadId,
      [one, two].map(({ etag }, index) => ({ number: index + 1, etag })),
    ),
  );
  written.push(await oss.copy('copy', 'large', options()));

  const expected = { small, large, grown: Buffer.concat([small, large, small]), parts: large, copy: large };
  for (const [key, body] of Object.entries(expected)) {
    const [start, end] = [Math.floor(body.length / 7), body.length - 2];
    const part = await oss.get(key, { headers: { Range: `bytes=${start}-${end}` } });
    expect([
      key,
      (await oss.get(key)).content.equals(body),
      part.content.equals(body.subarray(start, end + 1)),
    ]).toEqual([key, true, true]);
    written.push(part);
  }
  for (const { res } of written) expect(res.headers).toMatchObject({ ...asked, ...added });
  expect(onDisk(server.dataDir, secret)).toBe(false);

  // Encryption is not inherited, which also shows that the search above can find plain text.
  expect((await oss.copy('plain', 'small')).res.headers).not.toHaveProperty(SSE);
  expect(onDisk(server.dataDir, secret)).toBe(true);
});

test('equal objects get different keys', async () => {
  const own = await ownServer();
  const oss = await own.newBucket();
  for (const key of ['a', 'b']) await oss.put(key, Buffer.alloc(20_000), { headers: { [SSE]: 'AES256' } });
  const [a, b] = blobFiles(own.dataDir).map((file) => readFileSync(file));
  expect([a.length, a.equals(b)]).toEqual([20_000, false]);
});

test('the bucket default applies to uploads and to live recording', async () => {
  const own = await ownServer({ reconnectWindowSeconds: '0' });
  const oss = await own.newBucket();
  const { bucket } = oss.options;
  expect(await failure(oss.getBucketEncryption(bucket))).toBe('404 NoSuchServerSideEncryptionRule');
  expect(
    await failure(oss.putBucketEncryption(bucket, { SSEAlgorithm: 'AES256', KMSMasterKeyID: 'k' })),
  ).toBe('400 InvalidArgument');
  await oss.putBucketEncryption(bucket, { SSEAlgorithm: 'KMS', KMSMasterKeyID: 'k' });
  expect((await oss.getBucketEncryption(bucket)).encryption).toEqual({
    SSEAlgorithm: 'KMS',
    KMSMasterKeyID: 'k',
  });
  expect((await oss.put('k', Buffer.from('x'))).res.headers[`${SSE}-key-id`]).toBe('k');

  const source = await makeSource(3);
  await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration: 1, FragCount: 10 } });
  expect((await startPush(source, oss.getRtmpUrl('cam')).exited).code).toBe(0);
  const url = playUrl(oss, 'cam/playlist.m3u8');
  await expect.poll(async () => (await fetch(url)).text()).toContain('ENDLIST');
  expect(await frameHashes(url)).toEqual(await frameHashes(source));
  expect([onDisk(own.dataDir, '#EXTINF'), onDisk(own.dataDir, 'x264')]).toEqual([false, false]);

  await oss.deleteBucketEncryption(bucket);
  expect((await oss.put('k', Buffer.from('x'))).res.headers).not.toHaveProperty(SSE);
});

test('the headers are checked, and set the default on a new bucket', async () => {
  const call = rawBucket(server, { options: { bucket: 'born-encrypted' } });
  await call('PUT', '', { headers: { [SSE]: 'SM4' } });
  expect((await call('GET', '?bucketInfo')).values('SSEAlgorithm')).toEqual(['SM4']);
  expect((await call('PUT', 'k', { body: 'x', headers: { [SSE]: 'ROT13' } })).outcome).toBe(
    '400 InvalidEncryptionAlgorithmError',
  );
  const dropped = await call('PUT', 'k', {
    body: 'x',
    headers: { [SSE]: 'AES256', 'x-oss-server-side-data-encryption': 'SM4' },
  });
  expect([dropped.headers[SSE], dropped.headers['x-oss-server-side-data-encryption']]).toEqual([
    'AES256',
    undefined,
  ]);
});
