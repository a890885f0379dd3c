import { beforeAll, describe, expect, test } from 'vitest';
import { MINUTE } from '../../../src/base/clock.js';
import { failure, presign, raw, send, signRequest } from '../../support/raw-client.js';
import { ownServer, ROOT_KEY, useServer } from '../../support/server.js';

const server = useServer({ domain: 'oss.example.com', cnames: 'media.example.com: signed' });
const KEY = 'dir/中 文+%?.txt';
const RESOURCE = `/signed/${KEY}`;

beforeAll(async () => {
  await raw(server, 'PUT', '/signed/');
  await raw(server, 'PUT', RESOURCE, { body: 'hello' });
});

describe.for(['v1', 'v2', 'v4'])('%s', (version) => {
  test.for([false, true])('admits a request, in the URL: %s', async (inUrl) => {
    const headers = { 'content-type': 'text/plain', 'x-oss-meta-note': '中文 é' };
    const put = await raw(server, 'PUT', `/signed/${version} 新`, { version, inUrl, headers, body: 'x' });
    expect(put.outcome).toBe('200');
    expect((await raw(server, 'GET', RESOURCE, { version, inUrl })).text).toBe('hello');
    const query = { prefix: 'dir/中 ', delimiter: '', 'max-keys': 5 };
    expect((await raw(server, 'GET', '/signed/', { version, inUrl, query })).values('Key')).toEqual([KEY]);
    expect((await raw(server, 'GET', '/', { version, inUrl })).values('Name')).toContain('signed');
  });

  test('refuses a wrong secret or key id', async () => {
    const wrong = await raw(server, 'GET', RESOURCE, {
      version,
      key: { ...ROOT_KEY, accessKeySecret: 'no' },
    });
    expect(wrong.outcome).toBe('403 SignatureDoesNotMatch');
    expect(wrong.values('StringToSign')[0]).toMatch(/^(GET|OSS4-HMAC-SHA256)\n/);
    const unknown = await raw(server, 'GET', RESOURCE, { version, key: { ...ROOT_KEY, accessKeyId: 'who' } });
    expect([unknown.outcome, unknown.headers['x-oss-ec']]).toEqual([
      '403 InvalidAccessKeyId',
      '0002-00000902',
    ]);
  });

  test('allows 15 minutes of skew and no more', async () => {
    const at = async (minutes) =>
      (await raw(server, 'GET', RESOURCE, { version, time: Date.now() + minutes * MINUTE })).outcome;
    expect(await Promise.all([-16, -14, 14, 16].map(at))).toEqual([
      '403 RequestTimeTooSkewed',
      '200',
      '200',
      '403 RequestTimeTooSkewed',
    ]);
  });

  test('refuses a URL that has expired or been altered', async () => {
    const expired = await raw(server, 'GET', RESOURCE, {
      version,
      inUrl: true,
      time: Date.now() - 11 * MINUTE,
    });
    expect([expired.outcome, ...expired.values('Message')]).toEqual([
      '403 AccessDenied',
      'Request has expired.',
    ]);

    const { path } = signRequest(server, 'GET', RESOURCE, { version, inUrl: true });
    const altered = [
      path.replace('dir', 'dor'),
      `${path}&acl`,
      `${path}&versionId=null`,
      path.replace(/(xpires=\d+)/, '$10'),
    ];
    for (const each of altered) {
      expect((await send(server, 'GET', each)).outcome).toBe('403 SignatureDoesNotMatch');
    }
    expect((await send(server, 'DELETE', path)).outcome).toBe('403 SignatureDoesNotMatch');
    expect(
      (await send(server, 'GET', `${path}&_HLS_msn=3&_HLS_part=1`, { headers: { range: 'bytes=1-' } })).text,
    ).toBe('ello');
  });

  test('holds a presigned PUT to its Content-Type', async () => {
    const headers = { 'content-type': 'text/plain' };
    const { path } = signRequest(server, 'PUT', '/signed/typed', { version, inUrl: true, headers });
    expect((await send(server, 'PUT', path, { body: 'x' })).outcome).toBe('403 SignatureDoesNotMatch');
    expect((await send(server, 'PUT', path, { body: 'x', headers })).outcome).toBe('200');
  });
});

describe('SDK differences', () => {
  test.for(['v2', 'v4'])('%s covers additional headers, listed in any order', async (version) => {
    const options = { version, additional: ['range', 'host'], headers: { range: 'bytes=0-1', host: 'here' } };
    const { path, headers } = signRequest(server, 'GET', RESOURCE, options);
    expect((await send(server, 'GET', path, { headers })).text).toBe('he');
    expect((await send(server, 'GET', path, { headers: { ...headers, range: 'bytes=0-2' } })).status).toBe(
      403,
    );
  });

  test("V4 with only a Date header, as Go's SDK sends it", async () => {
    expect((await raw(server, 'GET', RESOURCE, { version: 'v4', dateHeaderOnly: true })).text).toBe('hello');
  });

  test("V4 with ali-oss's empty values and mixed-case names", async () => {
    const oss = server.client({ bucket: 'signed', authorizationV4: true });
    expect((await oss.list({ prefix: '', marker: '', 'max-keys': 1 })).objects).toHaveLength(1);
    const url = await oss.signatureUrlV4('GET', 60, { queries: { Zeta: '1', alpha: '' } }, KEY);
    expect((await send(server, 'GET', url.replace(/^http:\/\/[^/]+/, ''))).text).toBe('hello');
  });

  test('a "+" in the path is a space or a plus, as the signature says', async () => {
    for (const key of ['a b', 'a+b']) {
      await raw(server, 'PUT', `/signed/${key}`, { path: '/signed/a+b', body: key });
    }
    for (const key of ['a b', 'a+b']) expect((await raw(server, 'GET', `/signed/${key}`)).text).toBe(key);
  });

  test('V4 may name any region unless one is set', async () => {
    expect((await raw(server, 'GET', RESOURCE, { version: 'v4', region: 'eu-central-1' })).status).toBe(200);
    const strict = await ownServer({ region: 'eu-central-1' });
    expect((await raw(strict, 'GET', '/', { version: 'v4', region: 'eu-central-1' })).status).toBe(200);
    const wrong = await raw(strict, 'GET', '/', { version: 'v4' });
    expect([wrong.outcome, ...wrong.values('Message'), ...wrong.values('EC')]).toEqual([
      '400 InvalidArgument',
      'Invalid signing region in Authorization header.',
      '0002-00000226',
    ]);
  });

  test('URL lifetimes: decades under V1, a week under V4', async () => {
    const outcome = async (options) =>
      (await fetch(presign(server, 'GET', RESOURCE, options))).headers.get('x-oss-ec') ?? 'ok';
    expect(await outcome({ lifetime: 52 * 365 * 86400 })).toBe('ok');
    expect(await outcome({ version: 'v4', lifetime: 604800 })).toBe('ok');
    expect(await outcome({ version: 'v4', lifetime: 604801 })).toBe('0002-00000232');
    expect(await outcome({ version: 'v4', time: Date.now() + 16 * MINUTE })).toBe('0002-00000235');
  });

  test.for([
    [{ authorization: 'OSS nonsense' }, '', '400 InvalidArgument'],
    [{ authorization: 'Bearer x' }, '', '400 InvalidArgument'],
    [{ authorization: 'OSS a:b' }, '', '403 AccessDenied'],
    [{ authorization: 'OSS a:b' }, '?OSSAccessKeyId=a&Expires=1&Signature=b', '400 InvalidArgument'],
    [{}, '?OSSAccessKeyId=a&Signature=b', '403 AccessDenied'],
    [{}, '?OSSAccessKeyId=a&Expires=soon&Signature=b', '403 AccessDenied'],
    [{}, '?versionId=a&versionId=b', '400 InvalidArgument'],
    [{}, '%E4%B8', '400 InvalidURI'],
    [{}, '', '403 AccessDenied'],
  ])('%j %s gives %s', async ([headers, tail, outcome]) => {
    expect((await send(server, 'GET', `/signed/k${tail}`, { headers })).outcome).toBe(outcome);
  });
});

describe.for([false, true])('addressing through ali-oss, V4: %s', (authorizationV4) => {
  test.for([
    ['127.0.0.1', { sldEnable: false }],
    ['127.0.0.1', { sldEnable: true }],
    ['127.0.0.1', { sldEnable: false, cname: true }],
    ['127.0.0.1', { sldEnable: false, region: 'oss-us-west-1', internal: true }],
    ['localhost', { sldEnable: false }],
    ['localhost', { sldEnable: true }],
    ['oss.example.com', { sldEnable: false }],
    ['oss.example.com', { sldEnable: true }],
    ['media.example.com', { sldEnable: false, cname: true }],
  ])('%s %j', async ([host, options]) => {
    const oss = server.client({
      bucket: 'signed',
      endpoint: `http://${host}:${server.port}`,
      authorizationV4,
      ...options,
    });
    // A key that starts with the bucket's name is the case that only the signature can settle.
    for (const key of ['plain', 'signed/twice', '-/health']) {
      await oss.put(key, Buffer.from(key + host));
      expect((await raw(server, 'GET', `/signed/${key}`)).text).toBe(key + host);
      await oss.delete(key);
      expect(await failure(oss.get(key))).toBe('404 NoSuchKey');
    }
    expect((await oss.list({ prefix: 'dir/' })).objects.map((object) => object.name)).toEqual([KEY]);
    if (host !== 'media.example.com') {
      expect((await oss.listBuckets()).buckets.map((bucket) => bucket.name)).toContain('signed');
    }
  });
});

test('own routes answer only where the host names no bucket', async () => {
  expect(JSON.parse((await send(server, 'GET', '/-/health')).text)).toEqual({ status: 'ok' });
  expect((await send(server, 'GET', '/-/health', { headers: { host: 'signed.localhost' } })).outcome).toBe(
    '403 AccessDenied',
  );
  expect(JSON.parse((await send(server, 'GET', '/-/nothing')).text).code).toBe('NoSuchRoute');
});

test('the log holds no signature or secret', async () => {
  const url = presign(server, 'GET', '/signed/missing');
  await fetch(url);
  const log = server.logs.join('');
  expect(log).toContain('/signed/missing');
  expect(log).not.toMatch(/Signature=|x-oss-signature|OSS4-HMAC|root-secret/);
});
