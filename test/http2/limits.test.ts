import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { constants } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'node:tls';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { makeCertificate } from '../support/certificate.js';
import { raw } from '../support/raw-client.js';
import { spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';
import { closed, connectTo, MIB, replyTo, tlsServer } from './client.js';

const times = (count, each) => Array.from({ length: count }, (_, n) => each(n));

test('a connection has 100 streams, and a head that is too large loses only its own', async () => {
  const { session, open, call } = await connectTo(await tlsServer(), { maxSendHeaderBlockLength: MIB });
  expect(session.remoteSettings.maxConcurrentStreams).toBe(100);
  await call('HEAD', 'k');
  expect((await call('GET', 'k', { headers: { a: 'a'.repeat(33_000) } })).status).toBe(431);
  const large = open('GET', 'k', {
    headers: Object.fromEntries(times(10, (n) => [`a${n}`, 'a'.repeat(7000)])),
  });
  await closed(large);
  expect(large.rstCode).toBe(constants.NGHTTP2_ENHANCE_YOUR_CALM);
  const replies = await Promise.all(times(300, () => call('GET', 'k')));
  expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([404]));
});

test("windows shrink as a connection's uploads grow in number, and all of them arrive", async () => {
  const { session, open, call } = await connectTo(await tlsServer());
  const window = () => session.remoteSettings.initialWindowSize;
  expect(window()).toBe(8 * MIB);
  const bodies = times(32, () => randomBytes(2 * MIB));
  const streams = bodies.map((body, n) => {
    const stream = open('PUT', `k${n}`);
    stream.write(body.subarray(0, MIB));
    return stream;
  });
  await expect.poll(window).toBe(MIB / 2);
  await Promise.all(streams.map((stream, n) => replyTo(stream.end(bodies[n].subarray(MIB)))));
  const replies = await Promise.all(times(32, (n) => call('GET', `k${n}`)));
  expect(replies.filter(({ bytes }, n) => !bytes.equals(bodies[n]))).toHaveLength(0);
  await expect.poll(window).toBe(8 * MIB);
});

test('streams count towards maxConnections until they are cancelled or stand still', async () => {
  const server = await tlsServer({ maxConnections: '4', httpIdleSeconds: '3' });
  await raw(server, 'PUT', '/demo/k', { body: Buffer.alloc(4 * MIB) });
  const { session, open, call } = await connectTo(server);
  const stall = async () => {
    const stream = open('GET', 'k');
    expect((await once(stream, 'response'))[0][':status']).toBe(200);
    return stream;
  };
  const stalled = [await stall(), await stall(), await stall()];
  expect(await call('HEAD', 'k')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  expect((await replyTo(session.request({ ':path': '/-/health' }))).status).toBe(200);
  expect((await (await connectTo(server)).call('HEAD', 'k')).status).toBe(200);

  stalled[0].cancel();
  await expect.poll(async () => (await call('HEAD', 'k')).status).toBe(200);
  await expect.poll(() => stalled[1].rstCode).toBe(constants.NGHTTP2_INTERNAL_ERROR);
});

test('cancelled downloads leave nothing behind', async () => {
  const server = await tlsServer();
  await raw(server, 'PUT', '/demo/k', { body: Buffer.alloc(MIB) });
  const { open, call } = await connectTo(server, { settings: { initialWindowSize: 1000 } });
  for (let round = 0; round < 16; round++) {
    const streams = times(50, () => open('GET', 'k'));
    await Promise.all(streams.map((stream) => once(stream, 'response')));
    for (const stream of streams) stream.cancel();
  }
  expect((await call('HEAD', 'k')).status).toBe(200);
  await expect.poll(() => server.logs.filter((line) => line.includes('"GetObject"')).length).toBe(800);
  expect(server.logs.filter((line) => JSON.parse(line).level >= 40)).toEqual([]);
});

test('a client that keeps resetting streams loses its connection', async () => {
  const server = await tlsServer();
  const { session, open } = await connectTo(server);
  let dismissed = false;
  session.on('goaway', () => (dismissed = true));
  for (let round = 0; round < 40 && !dismissed; round++) {
    for (const stream of times(50, () => open('PUT', 'k'))) stream.close(constants.NGHTTP2_INTERNAL_ERROR);
    await new Promise((resolve) => session.ping(resolve));
  }
  expect(dismissed).toBe(true);
  await expect.poll(async () => (await raw(server, 'HEAD', '/demo/none')).status).toBe(404);
});

test('a client that never acknowledges a smaller window loses its connection', async () => {
  const server = await tlsServer();
  await server.client().putBucketACL('demo', 'public-read-write');
  const frame = (type, flags, id, payload = Buffer.alloc(0)) => {
    const head = Buffer.of(0, 0, 0, type, flags, 0, 0, 0, id);
    head.writeUIntBE(payload.length, 0, 3);
    return Buffer.concat([head, payload]);
  };
  const literal = (name, value) =>
    `\0${[name, value].map((text) => String.fromCharCode(text.length) + text).join('')}`;
  const head = {
    ':method': 'PUT',
    ':scheme': 'https',
    ':authority': 'localhost',
    ':path': '/demo/k',
    'x-oss-traffic-limit': '819200',
  };
  const block = Buffer.from(
    Object.entries(head)
      .map(([name, value]) => literal(name, value))
      .join(''),
  );
  const socket = connect({
    host: '127.0.0.1',
    port: server.port,
    ALPNProtocols: ['h2'],
    rejectUnauthorized: false,
  });
  const send = (...frames) => new Promise((resolve) => socket.write(Buffer.concat(frames), resolve));
  await send(Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n'), frame(4, 0, 0));
  await once(socket, 'data');
  socket.on('error', () => undefined).resume();
  await send(frame(4, 1, 0));

  let uploads = 0;
  for (; uploads < 50 && !socket.destroyed; uploads++) {
    const id = 2 * uploads + 1;
    await send(frame(1, 4, id, block), ...times(448, () => frame(0, 0, id, Buffer.alloc(16_384))));
  }
  expect(uploads).toBeGreaterThan(17);
  expect(uploads).toBeLessThan(30);
});

test('clients that leave at any moment leave no connection or file open', async () => {
  const { tlsCert, tlsKey } = makeCertificate(scratchDirectory());
  const server = await spawnServer({ variables: { WEIR_TLS_CERT: tlsCert, WEIR_TLS_KEY: tlsKey } });
  await raw(server, 'PUT', '/demo/', { headers: { 'x-oss-acl': 'public-read-write' } });
  await raw(server, 'PUT', '/demo/k', { body: Buffer.alloc(20 * MIB) });
  const openFiles = () => readdirSync(`/proc/${server.child.pid}/fd`).length;
  const before = openFiles();
  const asset = `/-/console/assets/${readdirSync('dist/console/assets').find((name) => name.startsWith('hls'))}`;
  const request = fc.tuple(
    fc.constantFrom('GET /demo/k', `GET ${asset}`, 'HEAD /demo/k', 'PUT /demo/new'),
    fc.boolean(),
  );
  const visits = fc.sample(fc.tuple(fc.array(request), fc.nat(60)), { seed: 1, numRuns: 150 });
  for (const [requests, stayMs] of visits) {
    const { session } = await connectTo(server);
    for (const [line, reads] of requests) {
      const [method, path] = line.split(' ');
      const stream = session.request({ ':method': method, ':path': path }).on('error', () => undefined);
      if (method === 'PUT') stream.write(Buffer.alloc(MIB));
      if (reads) stream.resume();
    }
    await sleep(stayMs);
    session.destroy();
  }
  await expect.poll(openFiles).toBeLessThanOrEqual(before);
  expect(await server.stop()).toBe(0);
});

test('a connection outlasts a new certificate, and at shutdown finishes what it began', async () => {
  const directory = scratchDirectory();
  const { tlsCert, tlsKey } = makeCertificate(directory, 'one');
  const server = await spawnServer({ variables: { WEIR_TLS_CERT: tlsCert, WEIR_TLS_KEY: tlsKey } });
  const body = randomBytes(8 * MIB);
  await raw(server, 'PUT', '/demo/');
  await raw(server, 'PUT', '/demo/k', { body });
  const { session, open } = await connectTo(server);
  makeCertificate(directory, 'two');
  server.child.kill('SIGHUP');
  await expect.poll(() => server.output.stderr).toContain('certificate reloaded');
  const idle = (await connectTo(server)).session;
  expect(idle.socket.getPeerCertificate().subject.CN).toBe('two');

  const [download, upload] = [open('GET', 'k'), open('PUT', 'new', { headers: { expect: '100-continue' } })];
  await Promise.all([once(download, 'response'), once(upload, 'continue')]);
  const exited = server.stop();
  await Promise.all([once(session, 'goaway'), once(idle, 'close')]);
  expect((await replyTo(upload.end(body))).status).toBe(200);
  expect(Buffer.concat(await download.toArray()).equals(body)).toBe(true);
  expect(await exited).toBe(0);
});
