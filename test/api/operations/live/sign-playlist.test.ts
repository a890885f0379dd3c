import { Parser } from 'm3u8-parser';
import { beforeAll, describe, expect, test } from 'vitest';
import { presign, raw } from '../../../support/raw-client.js';
import { useServer } from '../../../support/server.js';

const server = useServer();
const query = { 'x-oss-process': 'hls/sign' };
const put = (key, body) => raw(server, 'PUT', `/video/${key}`, { body });
const signedUrl = (key, options = {}) => presign(server, 'GET', `/video/${key}`, { query, ...options });
const textAt = async (url, base?) => (await fetch(new URL(url, base))).text();
const mediaPlaylist = (...uris) =>
  `#EXTM3U\n#EXT-X-TARGETDURATION:1\n${uris.map((uri) => `#EXTINF:1,\n${uri}\n`).join('')}`;
const urisIn = (text) => text.split('\n').filter((line) => line && !line.startsWith('#'));

beforeAll(async () => {
  await raw(server, 'PUT', '/video/');
  for (const key of ['show/1.ts', 'show/hd/中 文.ts', 'show/hd/init.mp4', 'show/hd/k.key', 'other/key']) {
    await put(key, key);
  }
  await put('show/list.m3u8', mediaPlaylist('1.ts'));
});

describe.for(['v1', 'v2', 'v4'])('%s', (version) => {
  test('one URL opens a master playlist and everything below it', async () => {
    await put(
      'show/master.m3u8',
      `#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="x,URI=",URI="list.m3u8"\n#EXT-X-STREAM-INF:BANDWIDTH=1\nhd/v.m3u8\n`,
    );
    const custom = '#EXT-X-UNKNOWN:A=1\n# URI="comment"\n#EXTINF:1,URI="title"';
    await put(
      'show/hd/v.m3u8',
      `#EXTM3U\n#EXT-X-MAP:URI="init.mp4"\n#EXT-X-KEY:METHOD=AES-128,URI="./k.key?v=2"\n${custom}\n中%20文.ts\n`,
    );

    const masterUrl = signedUrl('show/master.m3u8', { version });
    const master = new Parser();
    master.push(await textAt(masterUrl));
    const audioUrl = new URL(/,URI="(list[^"]+)"/.exec(await textAt(masterUrl))[1], masterUrl);
    expect(await textAt(urisIn(await textAt(audioUrl))[0], audioUrl)).toBe('show/1.ts');

    const variantUrl = new URL(master.manifest.playlists[0].uri, masterUrl);
    const text = await textAt(variantUrl);
    expect(text).toContain(custom);
    const variant = new Parser();
    variant.push(text);
    const [{ uri, map, key }] = variant.manifest.segments;
    expect(await Promise.all([uri, map.uri, key.uri].map((each) => textAt(each, variantUrl)))).toEqual([
      'show/hd/中 文.ts',
      'show/hd/init.mp4',
      'show/hd/k.key',
    ]);
  });

  test('segment URLs stay the same, and end when the PlayURL does', async () => {
    const url = signedUrl('show/list.m3u8', { version, lifetime: 60 });
    const [segment] = urisIn(await textAt(url));
    server.clock.advance(30_000);
    expect(urisIn(await textAt(`${url}&_HLS_skip=YES`))).toEqual([segment]);

    const status = async (uri) => (await fetch(new URL(uri, url))).status;
    const altered = [
      segment.replace('1.ts', 'hd/k.key'),
      segment.replace(/(xpires=\d+)/, '$10'),
      '1.ts',
      'list.m3u8',
    ];
    expect(await Promise.all([segment, ...altered].map(status))).toEqual([200, 403, 403, 403, 403]);
    server.clock.advance(32_000);
    expect([await status(segment), await status(url)]).toEqual([403, 403]);
  });

  test('a playlist gains no signature for anything outside its directory', async () => {
    const outside = [
      '../other/key',
      'hd/../../other/key',
      '%2e%2e/other/key',
      '..%2Fother%2Fkey',
      '..\\other\\key',
      '../show-2/key',
      '../../video/other/key',
      '/video/other/key',
      '//127.0.0.1/video/show/1.ts',
      `${server.url}/video/show/1.ts`,
      '1.ts?acl',
      '1.ts%3Facl',
      '1.ts?versionId=null',
      '?live',
      '.',
    ];
    await put('show/sneaky.m3u8', mediaPlaylist(...outside, '../show/1.ts'));
    const uris = urisIn(await textAt(signedUrl('show/sneaky.m3u8', { version })));
    expect(uris).toEqual([...outside, expect.stringMatching(/^1\.ts\?.*ignature=/)]);
  });
});

test.for(['v2', 'v4'])('%s keeps a signed Host', async (version) => {
  const url = signedUrl('show/list.m3u8', {
    version,
    additional: ['host'],
    headers: { host: new URL(server.url).host },
  });
  const [segment] = urisIn(await textAt(url));
  expect(segment).toContain('x-oss-additional-headers=host');
  expect(await textAt(segment, url)).toBe('show/1.ts');
});

test('a playlist is read however it was saved', async () => {
  const clean = mediaPlaylist('1.ts');
  const url = signedUrl('show/saved.m3u8');
  await put('show/saved.m3u8', clean);
  const expected = await textAt(url);
  const utf16 = Buffer.from(`\uFEFF${clean}`, 'utf16le');
  for (const body of [
    `\uFEFF${clean}`,
    clean.replaceAll('\n', ' \r\n'),
    clean.trim(),
    utf16,
    Buffer.from(utf16).swap16(),
  ]) {
    await put('show/saved.m3u8', body);
    expect(await textAt(url)).toBe(expected);
  }
});

test('a day of segments is signed whole', async () => {
  await put(
    'show/day.m3u8',
    mediaPlaylist(...Array.from({ length: 17_280 }, (_, index) => `${1.7e12 + index}.ts`)),
  );
  const uris = urisIn(await textAt(signedUrl('show/day.m3u8')));
  expect(uris.filter((uri) => uri.includes('Signature='))).toHaveLength(17_280);
});

test.for(['TYPE=AUDIO,GROUP-ID="__proto__"', 'TYPE=__proto__,GROUP-ID="planted"'])(
  'a rendition with %s is signed, and changes no object in the server',
  async (attributes) => {
    const rendition = `#EXT-X-MEDIA:${attributes},NAME="planted",URI="a.m3u8"`;
    await put('show/odd.m3u8', `#EXTM3U\n${rendition}\n#EXT-X-STREAM-INF:BANDWIDTH=1\nv.m3u8\n`);
    expect((await textAt(signedUrl('show/odd.m3u8'))).match(/Signature=/g)).toHaveLength(2);
    expect('planted' in {}).toBe(false);
  },
);

test.for([
  ['empty.m3u8', '#EXTM3U\n', '0044-00000408'],
  ['text.m3u8', 'hello\n', '0044-00000408'],
  ['mixed.m3u8', `${mediaPlaylist('1.ts')}#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8\n`, '0044-00000409'],
  ['big.m3u8', mediaPlaylist('1.ts').padEnd(1024 * 1024 + 1), '0044-00000404'],
  ['name.txt', mediaPlaylist('1.ts'), undefined],
])('refuses %s', async ([key, body, ec]) => {
  await put(key, body);
  const reply = await raw(server, 'GET', `/video/${key}`, { query, inUrl: true });
  expect([reply.outcome, reply.headers['x-oss-ec']]).toEqual(['400 InvalidRequest', ec]);
});

test('refuses a signature in the header, and a playlist URL with none', async () => {
  expect((await raw(server, 'GET', '/video/show/list.m3u8', { query })).values('EC')).toEqual([
    '0044-00000410',
  ]);
  expect((await raw(server, 'GET', '/video/show/list.m3u8', { query, key: null })).outcome).toBe(
    '403 AccessDenied',
  );
});
