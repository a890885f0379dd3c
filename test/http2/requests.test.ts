import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { truncateSync } from 'node:fs';
import { constants } from 'node:http2';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { policyOf, raw } from '../support/raw-client.js';
import { blobFiles } from '../support/store.js';
import { closed, connectTo, MIB, replyTo, tlsServer } from './client.js';

const requestsIn = (server) =>
  server.logs.map((line) => JSON.parse(line)).filter(({ msg }) => msg === 'request');

test('every signature covers :authority as Host, on a body of no stated length', async () => {
  const { call } = await connectTo(await tlsServer());
  for (const version of ['v1', 'v2', 'v4', 's3', 'cos']) {
    const options = { version, additional: ['host'], headers: { host: 'localhost:1' } };
    const body = randomBytes(3 * MIB);
    expect([version, (await call('PUT', version, { ...options, body })).status]).toEqual([version, 200]);
    expect((await call('GET', version, options)).bytes.equals(body)).toBe(true);
  }
});

test('headers mean what they do in HTTP/1.1', async () => {
  const server = await tlsServer();
  const { call, session } = await connectTo(server, { maxHeaderListPairs: 1000 });
  const text = Buffer.from('中文 à').toString('latin1');
  const many = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`x-oss-meta-${n}`, 'v']));
  const { etag } = (await raw(server, 'PUT', '/demo/k', { headers: { 'x-oss-meta-a': '中文 à' }, body: 'x' }))
    .headers;
  const query = { 'response-content-disposition': ' attachment; filename=中文 à ' };
  expect((await call('GET', 'k', { query })).headers).toMatchObject({
    'x-oss-meta-a': text,
    'content-disposition': `attachment; filename=${text}`,
  });

  await raw(server, 'PUT', '/demo/', { query: { acl: '' }, headers: { 'x-oss-acl': 'public-read-write' } });
  const headers = { ...many, 'x-oss-meta-b': [text, 'two'], cookie: ['a=1', 'b=2'] };
  await call('PUT', 'm', { key: null, headers });
  expect((await call('HEAD', 'm')).headers).toMatchObject({ ...many, 'x-oss-meta-b': `${text}, two` });
  expect((await call('GET', 'k', { headers: { 'if-none-match': etag } })).status).toBe(304);
  expect((await replyTo(session.request({ ':method': 'CONNECT', ':authority': 'localhost:1' }))).status).toBe(
    405,
  );
});

test('policies and the log see TLS and the source address', async () => {
  const server = await tlsServer();
  await raw(server, 'PUT', '/demo/k', { body: 'x' });
  const deny = (Condition) => ['Deny', 'GetObject', 'demo/*', { Principal: ['*'], Condition }];
  const policy = policyOf(
    deny({ Bool: { 'acs:SecureTransport': 'false' } }),
    deny({ NotIpAddress: { 'acs:SourceIp': '127.0.0.1' } }),
  );
  await raw(server, 'PUT', '/demo/', { query: { policy: '' }, body: JSON.stringify(policy) });
  expect((await raw(server, 'GET', '/demo/k', { key: null })).status).toBe(403);
  expect((await (await connectTo(server)).call('GET', 'k', { key: null })).status).toBe(200);
  await expect
    .poll(() => requestsIn(server).at(-1))
    .toMatchObject({ operation: 'GetObject', ip: '127.0.0.1', status: 200 });
});

test('100 Continue comes only for an upload that will be taken, and a refusal spares the connection', async () => {
  const { open, call } = await connectTo(await tlsServer());
  const headers = { expect: '100-continue' };
  const allowed = open('PUT', 'k', { headers });
  await once(allowed, 'continue');
  expect((await replyTo(allowed.end('x'))).status).toBe(200);

  let continued = false;
  const refused = open('PUT', 'k', { headers, key: null }).on('continue', () => (continued = true));
  expect([(await replyTo(refused)).status, continued]).toEqual([403, false]);
  expect((await call('PUT', 'k', { key: null, body: Buffer.alloc(20 * MIB) })).status).toBe(403);
  await closed(refused);
  expect(refused.rstCode).toBe(constants.NGHTTP2_NO_ERROR);
  expect((await call('GET', 'k')).bytes.toString()).toBe('x');
});

test.for([
  ['is cancelled', ({ stream }) => stream.cancel()],
  ['is reset without an error', ({ stream }) => stream.destroy()],
  ['loses its connection', ({ session }) => session.destroy()],
  ['is shorter than it says', ({ stream }) => stream.end(), { 'content-length': 2 * MIB }],
  ['stands still', () => undefined],
])('an upload that %s stores nothing', async ([, interrupt, headers]) => {
  const server = await tlsServer({ httpIdleSeconds: '1' });
  const { session, open } = await connectTo(server);
  const stream = open('PUT', 'k', { headers: { expect: '100-continue', ...headers } });
  await once(stream, 'continue');
  await new Promise((resolve) => stream.write(Buffer.alloc(MIB), resolve));
  interrupt({ stream, session });
  await expect
    .poll(() => requestsIn(server).at(-1))
    .toMatchObject({ path: '/demo/k', code: 'IncompleteBody' });
  expect((await raw(server, 'GET', '/demo/k')).status).toBe(404);
});

test('a body that fails midway is reset, with or without a length', async () => {
  const server = await tlsServer();
  await raw(server, 'PUT', '/demo/k', {
    body: randomBytes(20 * MIB),
    headers: { 'content-type': 'text/plain' },
  });
  truncateSync(blobFiles(server.dataDir)[0], 10 * MIB);
  const { open } = await connectTo(server);
  for (const headers of [{ range: 'bytes=1-' }, { 'accept-encoding': 'gzip' }]) {
    const stream = open('GET', 'k', { headers });
    await closed(stream.resume());
    expect(stream.rstCode).toBe(constants.NGHTTP2_INTERNAL_ERROR);
  }
});

test.for([
  [['http/1.1', 'h2'], 'h2'],
  [['other', 'http/1.1'], 'http/1.1'],
  [['http/1.0'], 'http/1.0'],
  [undefined, false],
])('a client that offers %s gets %s, and may still speak RTMP', async ([ALPNProtocols, chosen]) => {
  const { port, rtmpPort } = await tlsServer();
  async function exchange(port, bytes) {
    const socket = connect({ host: '127.0.0.1', port, ALPNProtocols, rejectUnauthorized: false });
    socket.write(bytes);
    const [reply] = await once(socket, 'data');
    socket.destroy();
    return [socket.alpnProtocol, reply];
  }
  const handshake = Buffer.concat([Buffer.of(3), Buffer.alloc(1536)]);
  expect(await exchange(port, handshake).then(([name, reply]) => [name, reply[0]])).toEqual([chosen, 3]);
  expect(await exchange(rtmpPort, handshake).then(([name, reply]) => [name, reply[0]])).toEqual([false, 3]);
  if (chosen === 'h2') return;
  expect(String((await exchange(port, 'GET /-/health HTTP/1.0\r\n\r\n'))[1])).toMatch(/^HTTP\/1.1 200/);
});
