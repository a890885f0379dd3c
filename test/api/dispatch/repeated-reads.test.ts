// Links, versions, bytes and signed playlists are all remembered. None of that may show.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect, test, vi } from 'vitest';
import { Contents } from '../../../src/store/content/contents.js';
import { admin, newUser, policyOf, presign, rawBucket, send } from '../../support/raw-client.js';
import { ownServer, ROOT_KEY, useServer } from '../../support/server.js';

const server = useServer();

async function withLinks(on = server) {
  const oss = await on.newBucket();
  const { bucket } = oss.options;
  const linkTo = (key, options = {}) => presign(on, 'GET', `/${bucket}/${key}`, options).slice(on.url.length);
  /** The third reply is from memory, and must be like the first. */
  async function get(link, headers = {}) {
    const replies = [];
    while (replies.length < 3) replies.push(await send(on, 'GET', link, { headers }));
    expect(new Set(replies.map(({ outcome, headers }) => `${outcome} ${headers.etag}`)).size).toBe(1);
    if (replies[0].status < 300) expect(replies[2].bytes.equals(replies[0].bytes)).toBe(true);
    return replies[2];
  }
  return { oss, bucket, call: rawBucket(on, oss), linkTo, get };
}

test.for([100, 100_000])('a reader of %i bytes sees each write at once', async (size) => {
  const { oss, linkTo, get } = await withLinks();
  const link = linkTo('k');
  const [first, more, other] = [randomBytes(size), randomBytes(size), randomBytes(size)];
  const gives = async (bytes, headers?) => expect((await get(link, headers)).bytes.equals(bytes)).toBe(true);

  expect((await get(link)).outcome).toBe('404 NoSuchKey');
  await oss.append('k', first);
  await gives(first);
  await oss.append('k', more, { position: size });
  await gives(Buffer.concat([first, more]));
  await gives(more, { range: `bytes=${size}-` });
  await gives(first, { range: `bytes=0-${size - 1}` });
  await oss.put('k', other);
  await gives(other);
  await oss.putObjectTagging('k', { a: 'b' });
  expect((await get(link)).headers['x-oss-tagging-count']).toBe('1');
  await oss.delete('k');
  expect((await get(link)).outcome).toBe('404 NoSuchKey');
});

test.for(['v1', 'v2', 'v4'])('a known %s link is still held to its time, key and policy', async (version) => {
  const { oss, bucket, linkTo, get } = await withLinks();
  await oss.put('k', Buffer.from('secret'));
  const { name, key } = await newUser(server, ['Allow', 'GetObject', `${bucket}/*`]);
  const [brief, lasting] = [60, 600].map((lifetime) => linkTo('k', { version, key, lifetime }));
  expect([(await get(brief)).text, (await get(lasting)).text]).toEqual(['secret', 'secret']);

  server.clock.advance(61_000);
  expect((await get(brief)).values('Message')).toEqual(['Request has expired.']);
  const Condition = { StringEquals: { 'acs:UserAgent': 'banned' } };
  await oss.putBucketPolicy(
    bucket,
    policyOf(['Deny', 'GetObject', `${bucket}/*`, { Principal: ['*'], Condition }]),
  );
  expect((await get(lasting)).status).toBe(200);
  expect((await get(lasting, { 'user-agent': 'banned' })).outcome).toBe('403 AccessDenied');
  await admin(server, 'DELETE', `/users/${name}`);
  expect((await get(lasting)).outcome).toBe('403 InvalidAccessKeyId');
});

test('a known link does not vouch for other headers, hosts or methods', async () => {
  const { oss, linkTo, get } = await withLinks();
  await oss.put('k', Buffer.from('secret'));
  const MISMATCH = '403 SignatureDoesNotMatch';
  const plain = linkTo('k');
  expect((await get(plain)).status).toBe(200);
  expect((await get(plain, { 'x-oss-traffic-limit': '819200' })).outcome).toBe(MISMATCH);
  expect((await get(plain, { 'content-type': 'text/plain' })).outcome).toBe(MISMATCH);
  expect((await send(server, 'DELETE', plain)).outcome).toBe(MISMATCH);

  for (const version of ['v2', 'v4', 's3', 'cos']) {
    for (const [name, signed, other] of [
      ['range', 'bytes=0-1', 'bytes=0-5'],
      ['host', 'here', 'there'],
    ]) {
      const link = linkTo('k', { version, additional: [name], headers: { [name]: signed } });
      expect((await get(link, { [name]: signed })).text).toMatch(/^se/);
      expect((await get(link, { [name]: other })).outcome).toBe(MISMATCH);
    }
  }
});

test('each viewer of a playlist gets its newest lines under their own signature', async () => {
  const { oss, bucket, linkTo, get } = await withLinks();
  const { key } = await newUser(server, ['Allow', 'GetObject', `${bucket}/*`]);
  const query = { 'x-oss-process': 'hls/sign' };
  const links = [linkTo('a.m3u8', { query }), linkTo('a.m3u8', { query, key })];
  const signers = async (link) => (await get(link)).text.match(/(?<=OSSAccessKeyId=)[^&]+/g);

  const { nextAppendPosition } = await oss.append('a.m3u8', Buffer.from('#EXTM3U\n#EXTINF:1,\n1.ts\n'));
  expect(await Promise.all(links.map(signers))).toEqual([[ROOT_KEY.accessKeyId], [key.accessKeyId]]);
  await oss.append('a.m3u8', Buffer.from('#EXTINF:1,\n2.ts\n'), { position: nextAppendPosition });
  for (const link of links) expect(await signers(link)).toHaveLength(2);
});

test.for([
  ['256', 2],
  ['0', 50],
])('with cacheMegabytes %s, 50 viewers of a segment cost %i reads', async ([cacheMegabytes, reads]) => {
  const own = await ownServer({ cacheMegabytes });
  const { oss, linkTo } = await withLinks(own);
  const segment = randomBytes(600_000);
  await oss.append('1.ts', segment);
  const read = vi.spyOn(Contents.prototype, 'read');
  const viewers = Array.from({ length: 50 }, (_, index) => linkTo('1.ts', { lifetime: 600 + index }));
  const replies = await Promise.all(viewers.map((link) => send(own, 'GET', link)));
  expect(replies.filter(({ bytes }) => bytes.equals(segment))).toHaveLength(50);
  expect(read).toHaveBeenCalledTimes(reads);
});

test('pipelined requests are answered in order, and are all let go if the client leaves', async () => {
  const { oss, bucket, linkTo } = await withLinks();
  const bodies = { large: randomBytes(8_000_000), small: Buffer.from('the small one') };
  for (const key in bodies) await oss.put(key, bodies[key]);
  const request = (key, more = '') => `GET ${linkTo(key)} HTTP/1.1\r\nHost: 127.0.0.1\r\n${more}\r\n`;

  const reader = connect(server.port, '127.0.0.1');
  reader.write(request('large') + request('small') + request('large', 'Connection: close\r\n'));
  const all = await buffer(reader);
  const places = [all.indexOf(bodies.large), all.indexOf(bodies.small), all.lastIndexOf(bodies.large)];
  expect(places[0] > 0 && places[0] < places[1] && places[1] < places[2]).toBe(true);

  const ended = () => server.logs.filter((line) => line.includes(`"GET","path":"/${bucket}/large"`));
  const leaver = connect(server.port, '127.0.0.1');
  leaver.write(request('large').repeat(20));
  await once(leaver, 'readable');
  leaver.destroy();
  await expect.poll(ended).toHaveLength(22);
});
