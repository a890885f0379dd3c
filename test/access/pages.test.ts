import { describe, expect, test } from 'vitest';
import { openPage, playHls, serveOrigin } from '../support/browser.js';
import { makeSource, startPush } from '../support/ffmpeg.js';
import { failure, rawBucket } from '../support/raw-client.js';
import { playUrl, useServer } from '../support/server.js';

const server = useServer({ reconnectWindowSeconds: '0' });

describe('CORS', () => {
  const RULES = [
    {
      allowedOrigin: 'https://*.app.example',
      allowedMethod: ['GET', 'PUT'],
      allowedHeader: ['x-oss-*', 'Range'],
      exposeHeader: 'ETag',
      maxAgeSeconds: '60',
    },
    { allowedOrigin: '*', allowedMethod: 'HEAD' },
  ];

  test.for([false, true])('rules are stored and obeyed, V4: %s', async (authorizationV4) => {
    const oss = await server.newBucket({ authorizationV4 });
    const { bucket } = oss.options;
    const call = rawBucket(server, oss);
    const preflight = (origin, method, headers = '') =>
      call('OPTIONS', 'k?uploadId=1&Signature=x', {
        key: null,
        headers: {
          origin,
          'access-control-request-method': method,
          'access-control-request-headers': headers,
        },
      });
    expect((await preflight('https://a.app.example', 'GET')).outcome).toBe('403 AccessForbidden');
    await oss.putBucketCORS(bucket, RULES);
    expect((await oss.getBucketCORS(bucket)).rules).toEqual(RULES);

    expect((await preflight('https://a.app.example', 'PUT', 'range, X-OSS-Date')).headers).toMatchObject({
      'access-control-allow-origin': 'https://a.app.example',
      'access-control-allow-methods': 'GET, PUT',
      'access-control-allow-headers': 'range, X-OSS-Date',
      'access-control-max-age': '60',
    });
    for (const refused of [
      ['https://a.app.example', 'DELETE'],
      ['https://a.app.example', 'GET', 'cookie'],
      ['https://a.app.example.evil', 'GET'],
    ]) {
      expect((await preflight(...refused)).outcome).toBe('403 AccessForbidden');
    }
    expect((await call('OPTIONS', 'k', { key: null })).outcome).toBe('400 BadRequest');

    const allowed = async (method, origin) =>
      (await call(method, 'missing', { key: null, headers: { origin } })).headers[
        'access-control-allow-origin'
      ];
    expect([
      await allowed('GET', 'https://b.app.example'),
      await allowed('GET', 'https://other'),
      await allowed('HEAD', 'https://other'),
    ]).toEqual(['https://b.app.example', undefined, '*']);
    await oss.deleteBucketCORS(bucket);
    expect(await failure(oss.getBucketCORS(bucket))).toBe('404 NoSuchCORSConfiguration');
  });

  test('wrong rules are refused, and ResponseVary takes effect', async () => {
    const call = rawBucket(server, await server.newBucket());
    const rule = (more = '', origin = '*') =>
      `<CORSRule><AllowedOrigin>${origin}</AllowedOrigin><AllowedMethod>GET</AllowedMethod>${more}</CORSRule>`;
    const put = (body) => call('PUT', '?cors', { body: `<CORSConfiguration>${body}</CORSConfiguration>` });
    expect((await put(rule().repeat(11))).outcome).toBe('400 CORSRuleBeyondLimit');
    for (const body of [
      rule('', '*.*'),
      rule('<ExposeHeader>*</ExposeHeader>'),
      rule('<AllowedMethod>PATCH</AllowedMethod>'),
    ]) {
      expect((await put(body)).outcome).toBe('400 InvalidArgument');
    }
    expect(
      ['ArgumentName', 'ArgumentValue'].flatMap(
        (await put(rule('<MaxAgeSeconds>-1</MaxAgeSeconds>'))).values,
      ),
    ).toEqual(['MaxAgeSeconds', '-1']);
    await put(rule());
    expect([
      (await call('GET', '?cors')).values('ResponseVary'),
      (await call('GET', '')).headers.vary,
    ]).toEqual([['false'], undefined]);
    await put(`${rule()}<ResponseVary>true</ResponseVary>`);
    expect((await call('GET', '')).headers.vary).toBe('Origin');
  });
});

describe('referer rules', () => {
  const list = (name, patterns) =>
    `<${name}>${patterns.map((pattern) => `<Referer>${pattern}</Referer>`).join('')}</${name}>`;

  test.for([
    [
      ['*.a.com'],
      '',
      { 'http://x.a.com/p': 200, 'https://X.A.com:8443': 200, '': 200, 'http://a.com/': 403 },
    ],
    [
      ['*.a.com'],
      '',
      {
        'http://evil.com/x.a.com': 403,
        'http://evil.com?x.a.com': 403,
        'http://x.a.com.evil.com/': 403,
        'http://x.a.com@evil.com/': 403,
      },
    ],
    [
      ['http://*.a.com/*'],
      '',
      { 'http://evil.com/.a.com/': 403, 'https://x.a.com/': 403, 'http://x.a.com': 200 },
    ],
    [
      ['http://a?.com:8080/app'],
      '',
      { 'http://ab.com:8080/app/1': 200, 'http://ab.com/app': 403, 'http://ab.com:8080/': 403 },
    ],
    [['a.com'], '<AllowEmptyReferer>false</AllowEmptyReferer>', { '': 403, 'http://a.com/': 200 }],
    [[], '<AllowEmptyReferer>false</AllowEmptyReferer>', { '': 200, 'http://any.com/': 200 }],
    [
      ['*'],
      list('RefererBlacklist', ['bad.com']),
      { 'https://bad.com/x': 403, 'https://good.com/bad.com': 200 },
    ],
    [['a.com/*ok'], '', { 'http://a.com/?ok': 403 }],
    [
      ['a.com/*ok'],
      '<AllowTruncateQueryString>false</AllowTruncateQueryString>',
      { 'http://a.com/?ok': 200 },
    ],
    [['a.com/app'], '<TruncatePath>true</TruncatePath>', { 'http://a.com/app': 403 }],
  ])('%j %s', async ([allowed, more, statuses]) => {
    const call = rawBucket(server, await server.newBucket());
    await call('PUT', 'k', { body: 'x', headers: { 'x-oss-object-acl': 'public-read' } });
    await call('PUT', '?referer', {
      body: `<RefererConfiguration>${more}${list('RefererList', allowed)}</RefererConfiguration>`,
    });
    for (const [referer, status] of Object.entries(statuses)) {
      const as = async (caller) =>
        (await call('GET', 'k', { ...caller, headers: referer ? { referer } : {} })).status;
      expect([referer, await as({ key: null }), await as({ inUrl: true }), await as({})]).toEqual([
        referer,
        status,
        status,
        200,
      ]);
    }
  });
});

test('in Chromium, a player on another origin needs a CORS rule and a place on the whitelist', async () => {
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration: 1, FragCount: 10 } });
  await startPush(await makeSource(3), oss.getRtmpUrl('cam')).exited;
  const url = playUrl(oss, 'cam/playlist.m3u8');
  await expect.poll(async () => (await fetch(url)).text()).toContain('ENDLIST');

  const [listed, unlisted] = [await serveOrigin(), await serveOrigin()];
  const page = await openPage(listed);
  const without = await playHls(page, url);
  await expect.poll(async () => (await without()).errors[0]?.details).toBe('manifestLoadError');

  await oss.putBucketCORS(bucket, [{ allowedOrigin: '*', allowedMethod: 'GET' }]);
  await oss.putBucketReferer(bucket, false, [listed]);
  expect(await oss.getBucketReferer(bucket)).toMatchObject({ allowEmpty: false, referers: [listed] });
  await page.reload();
  const playing = await playHls(page, url);
  await expect.poll(async () => (await playing()).currentTime).toBeGreaterThan(1);
  expect((await playing()).errors.filter(({ fatal }) => fatal)).toEqual([]);

  const segment = await page.evaluate(
    async (from) => new URL((await (await fetch(from)).text()).match(/^\d.*/m)[0], from).href,
    url,
  );
  await page.goto(unlisted);
  expect(
    await page.evaluate(
      (urls) => Promise.all(urls.map(async (each) => (await fetch(each)).status)),
      [url, segment],
    ),
  ).toEqual([403, 403]);
});
