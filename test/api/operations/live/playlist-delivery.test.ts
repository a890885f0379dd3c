import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { raw } from '../../../support/raw-client.js';
import { useServer } from '../../../support/server.js';

const server = useServer();
const playlistOf = (count) =>
  `#EXTM3U\n#EXT-X-TARGETDURATION:1\n${Array.from({ length: count }, (_, n) => `#EXTINF:1,\n${n}.ts\n`).join('')}`;
const put = (key, body, headers?) => raw(server, 'PUT', `/video/${key}`, { body, headers });
const view = (key, headers = {}) => raw(server, 'GET', `/video/${key}`, { key: null, headers });
const GZIP = { 'accept-encoding': 'gzip, deflate, br' };

beforeAll(() => put('', undefined, { 'x-oss-acl': 'public-read' }));

describe('dates', () => {
  const append = (key, position) =>
    raw(server, 'POST', `/video/${key}`, { query: { append: '', position }, body: 'ab' });

  /** Writes twice in one second, and returns the date that a viewer saw between the two. */
  async function changeTwice(key, write) {
    for (let attempt = 0; ; attempt++) {
      server.clock.advance(1000 - (server.clock.now() % 1000));
      const name = `${attempt}-${key}`;
      await write(name, 0);
      const date = (await view(name)).headers['last-modified'];
      await write(name, 2);
      if (server.clock.now() < Date.parse(date) + 1000) return { name, date };
    }
  }

  test.for([
    ['live.m3u8', (key, n) => put(key, playlistOf(n))],
    ['typed', (key, n) => put(key, playlistOf(n), { 'content-type': 'application/x-mpegURL' })],
    ['growing.ts', append],
  ])('%s, changed twice in a second, is never taken for unchanged by a viewer', async ([key, write]) => {
    const { name, date } = await changeTwice(key, write);
    for (const wait of [0, 2000]) {
      server.clock.advance(wait);
      const headers = { 'if-modified-since': date };
      expect((await view(name, headers)).status).toBe(200);
      const forSdk = await raw(server, 'GET', `/video/${name}`, { headers });
      expect(forSdk.status).toBe(key === 'growing.ts' ? 304 : 200);
      expect((await view(name, { 'if-range': date, range: 'bytes=1-' })).status).toBe(200);
    }

    const settled = (await view(name)).headers['last-modified'];
    expect((await view(name, { 'if-modified-since': settled })).status).toBe(304);
    expect((await view(name, { 'if-range': settled, range: 'bytes=1-' })).status).toBe(206);
    expect((await raw(server, 'HEAD', `/video/${name}`)).headers['last-modified']).toBe(date);
    await write(name, 4);
    expect((await view(name, { 'if-modified-since': settled })).status).toBe(200);
  });
});

describe('gzip', () => {
  test.for([1, 10_000, 120_000])('a stored playlist of %i segments', async (count) => {
    await put('list.m3u8', playlistOf(count));
    const [plain, compressed] = [await view('list.m3u8'), await view('list.m3u8', GZIP)];
    expect(gunzipSync(compressed.bytes).toString()).toBe(playlistOf(count));
    const etag = `W/${plain.headers.etag}`;
    expect(compressed.headers).toMatchObject({ 'content-encoding': 'gzip', vary: 'Accept-Encoding', etag });
    expect(compressed.headers['content-md5']).toBeUndefined();
    expect(plain.headers.vary).toBe('Accept-Encoding');
    expect(await view('list.m3u8', { ...GZIP, 'if-none-match': etag })).toMatchObject({
      status: 304,
      headers: { etag, vary: 'Accept-Encoding' },
    });
  });

  test.for([1, 1000])('a signed playlist of %i segments', async (count) => {
    await put('signed.m3u8', playlistOf(count));
    const options = { inUrl: true, time: server.clock.now(), query: { 'x-oss-process': 'hls/sign' } };
    const get = (headers) => raw(server, 'GET', '/video/signed.m3u8', { ...options, headers });
    for (const { bytes, headers } of [await get(GZIP), await get(GZIP)]) {
      expect(headers).toMatchObject({ 'content-encoding': 'gzip', vary: 'Accept-Encoding' });
      expect(gunzipSync(bytes).toString()).toBe((await get({})).text);
    }
  });

  test.for([
    ['gzip;q=0', undefined],
    ['gzip;q=0.5, identity', undefined],
    ['br', undefined],
    ['', undefined],
    ['*, gzip;q=0', undefined],
    ['br, GZIP;q=0.1', 'gzip'],
    ['*', 'gzip'],
  ])('Accept-Encoding: %s gives %s', async ([accepted, encoding]) => {
    await put('short.m3u8', playlistOf(1));
    expect((await view('short.m3u8', { 'accept-encoding': accepted })).headers['content-encoding']).toBe(
      encoding,
    );
  });

  test('SDKs, ranges and playlists that are stored compressed get the stored bytes', async () => {
    const { etag } = (await put('sdk.m3u8', playlistOf(100))).headers;
    expect(await raw(server, 'GET', '/video/sdk.m3u8', { headers: GZIP })).toMatchObject({
      text: playlistOf(100),
      headers: { etag, 'content-length': String(playlistOf(100).length) },
    });
    expect((await view('sdk.m3u8', { ...GZIP, range: 'bytes=0-6' })).text).toBe('#EXTM3U');
    await put('packed.m3u8', gzipSync(playlistOf(1)), { 'content-encoding': 'gzip' });
    expect(gunzipSync((await view('packed.m3u8', GZIP)).bytes).toString()).toBe(playlistOf(1));
  });

  test.for(['aliyun-sdk-go/v3.0.2', 'alibabacloud-python-sdk-v2/1.1.0', 'Boto3/1.34.0'])(
    '%s gets the stored bytes without credentials',
    async (userAgent) => {
      await put('open.m3u8', playlistOf(1));
      expect((await view('open.m3u8', { ...GZIP, 'user-agent': userAgent })).text).toBe(playlistOf(1));
    },
  );

  test('Vary also names the origin where CORS needs it', async () => {
    const origin = 'https://site.example';
    await server.client().putBucketCORS('video', [{ allowedOrigin: origin, allowedMethod: 'GET' }]);
    await put('cors.m3u8', playlistOf(1));
    expect((await view('cors.m3u8', { ...GZIP, origin })).headers.vary).toBe('Origin, Accept-Encoding');
  });
});
