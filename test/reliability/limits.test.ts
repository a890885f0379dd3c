import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { admin, raw, rawBucket, send, signRequest } from '../support/raw-client.js';
import { RtmpPublisher } from '../support/rtmp-publisher.js';
import { memoryOf, spawnServer } from '../support/server.js';

const MB = 1024 * 1024;

/** Opens a connection that the server is expected to close. `closed` resolves to all that it sent. */
async function openSocket(port) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  let received = '';
  socket.on('data', (bytes) => (received += bytes.toString('latin1')));
  await once(socket, 'connect');
  return { socket, closed: new Promise((resolve) => socket.on('close', () => resolve(received))) };
}

test('whatever is past a limit is refused, within a heap of 128 MB', async () => {
  const server = await spawnServer({ variables: { NODE_OPTIONS: '--max-old-space-size=128' } });
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  const call = rawBucket(server, oss);
  await oss.putBucketACL(bucket, 'public-read-write');
  await oss.put('big.m3u8', Buffer.from('#EXTM3U\n'.padEnd(20 * MB, '#EXTINF:1,\na\n')));
  await oss.append('lines.m3u8', Buffer.from('#EXTM3U\n'.padEnd(33 * MB, '#EXTINF:1,\na\n')));
  await oss.put('wide.m3u8', Buffer.from('#EXTM3U\n'.padEnd(MB, 'a')));
  await oss.append(
    'long.m3u8',
    Buffer.from('#EXTM3U\n'.padEnd(2 * MB, '#EXTINF:1.000,\n1700000000000.ts\n')),
  );
  await oss.put(
    'huge.png',
    await sharp({ create: { width: 9000, height: 9000, channels: 3, background: 'red' } })
      .png({ compressionLevel: 1 })
      .toBuffer(),
  );

  const laughs = `<!DOCTYPE a [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "${'&a;'.repeat(1000)}">]><Tagging>&b;</Tagging>`;
  const field = (name, value = '') =>
    `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
  const form = (body) =>
    send(server, 'POST', `/${bucket}/`, {
      headers: { 'content-type': 'multipart/form-data; boundary=b' },
      body,
    });
  const sign = (key) => call('GET', `${key}?x-oss-process=hls/sign`, { inUrl: true });
  const cases = [
    [
      '400 MalformedXML',
      () => call('PUT', '?tagging', { body: `<Tagging>${' '.repeat(30 * MB)}</Tagging>` }),
    ],
    ['400 MalformedXML', () => call('PUT', '?tagging', { body: '<a>'.repeat(600_000) })],
    [
      '400 MalformedXML',
      () => call('PUT', '?tagging', { body: `<Tagging>${'<a/>'.repeat(500_000)}</Tagging>` }),
    ],
    ['400 MalformedXML', () => call('PUT', '?tagging', { body: laughs })],
    [
      '400 InvalidPolicyDocument',
      () => call('PUT', '?policy', { body: '['.repeat(10_000) + ']'.repeat(10_000) }),
    ],
    ['400 InvalidPolicyDocument', () => call('PUT', '?policy', { body: ' '.repeat(MB) })],
    ['400', () => admin(server, 'POST', '/users', { name: 'x'.repeat(MB) })],
    ['400', () => raw(server, 'POST', '/-/admin/users', { body: '{"policy":'.repeat(6000) })],
    [
      '400 MalformedPOSTRequest',
      () => form(Array.from({ length: 50_000 }, (_, index) => field(index)).join('')),
    ],
    [
      '400 FieldItemTooLong',
      () => form(Array.from({ length: 20 }, (_, index) => field(index, 'x'.repeat(MB))).join('')),
    ],
    ['400 InvalidRequest', () => sign('big.m3u8')],
    ['400 InvalidRequest', () => sign('lines.m3u8')],
    ['400 InvalidRequest', () => sign('wide.m3u8')],
    ['200', () => sign('long.m3u8')],
    ['400 ImageTooLarge', () => call('GET', 'huge.png?x-oss-process=image/resize,w_10')],
  ];
  for (const [index, [outcome, request]] of cases.entries()) {
    const replies = await Promise.all(Array.from({ length: 4 }, request));
    expect([index, ...new Set(replies.map((reply) => reply.outcome))]).toEqual([index, outcome]);
  }

  const bigHead = await openSocket(server.port);
  bigHead.socket.write(`GET / HTTP/1.1\r\nbig: ${'x'.repeat(33_000)}`);
  expect(await bigHead.closed).toMatch(/^HTTP\/1.1 431/);

  // Strangers who each promise the largest RTMP message, and never publish.
  const strangers = await Promise.all(
    Array.from({ length: 100 }, () => RtmpPublisher.connect(`rtmp://127.0.0.1:${server.rtmpPort}/live/x`)),
  );
  for (const stranger of strangers) {
    stranger.raw(Buffer.concat([Buffer.of(6, 0, 0, 0, 0xff, 0xff, 0xff, 9, 1, 0, 0, 0), Buffer.alloc(4096)]));
  }
  await Promise.all(strangers.map((stranger) => stranger.closed));

  expect((await send(server, 'GET', '/-/health')).status).toBe(200);
  if (process.platform === 'linux') expect(memoryOf(server)).toBeLessThan(400);
  expect(server.output.stderr).not.toContain('"level":"error"');
});

test.for([
  ['maxConnections', 20, { variables: { WEIR_MAX_CONNECTIONS: 20 } }],
  ['the limit on open files', 100, { wrapper: ['sh', '-c', 'ulimit -n 300 && exec "$@"', 'sh'] }],
])('past %s requests get 503, and publishers and health checks get in', async ([, limit, options]) => {
  const server = await spawnServer(options);
  const oss = await server.newBucket();
  await oss.putChannel('cam', { Target: { Type: 'HLS' } });
  await oss.putBucketACL(oss.options.bucket, 'public-read-write');
  const open = async (port, text) => {
    const opened = await openSocket(port);
    opened.socket.write(text);
    return opened;
  };
  const uploads = [];
  while (uploads.length < limit) {
    const head = `PUT /${oss.options.bucket}/k HTTP/1.1\r\nhost: h\r\ncontent-length: 1\r\nexpect: 100-continue\r\nconnection: close\r\n\r\n`;
    uploads.push(await open(server.port, head));
    await once(uploads.at(-1).socket, 'data');
  }
  // Silent connections, request heads that never end, and RTMP handshakes that never go on.
  const idlers = [];
  for (let count = 0; count < 600; count++) {
    idlers.push(
      await open(server.port, ''),
      await open(server.port, 'GET /'),
      await open(server.rtmpPort, '\x03'),
    );
  }

  const refused = await raw(server, 'GET', '/');
  expect([refused.outcome, refused.headers['retry-after']]).toEqual(['503 ServiceUnavailable', '1']);
  expect((await send(server, 'GET', '/-/health')).status).toBe(200);
  for (const port of [server.port, server.rtmpPort]) {
    await (await RtmpPublisher.publish(`rtmp://127.0.0.1:${port}/${oss.options.bucket}/live/cam`)).end();
  }
  expect(await idlers[0].closed).toBe('');

  for (const { socket } of uploads) socket.write('x');
  for (const { closed } of uploads) expect(await closed).toContain('HTTP/1.1 200');
  expect((await raw(server, 'GET', '/')).status).toBe(200);
  expect(server.output.stderr).not.toContain('"level":"error"');
  for (const { socket } of idlers) socket.destroy();
});

test('a connection that pipelines requests leaves room for others', async () => {
  const server = await spawnServer({ variables: { WEIR_MAX_CONNECTIONS: 20 } });
  const oss = await server.newBucket();
  await oss.put('big', Buffer.alloc(32 * MB), { headers: { 'x-oss-object-acl': 'public-read' } });
  // It reads no answer, so none of its requests ends.
  const socket = connect(server.port, '127.0.0.1');
  socket.write(`GET /${oss.options.bucket}/big HTTP/1.1\r\nhost: h\r\n\r\n`.repeat(50));
  await once(socket, 'readable');
  expect((await raw(server, 'GET', '/')).status).toBe(200);
  socket.destroy();
});

test('a connection that keeps checking health outlasts idle ones', async () => {
  const wrapper = ['sh', '-c', 'ulimit -n 300 && exec "$@"', 'sh'];
  const server = await spawnServer({ wrapper });
  const monitor = await openSocket(server.port);
  const idlers = [];
  while (idlers.length < 200) {
    monitor.socket.write('GET /-/health HTTP/1.1\r\nhost: h\r\n\r\n');
    await Promise.race([once(monitor.socket, 'data'), monitor.closed]);
    idlers.push(await openSocket(server.port));
  }
  await idlers[0].closed;
  expect(monitor.socket.destroyed).toBe(false);
  for (const { socket } of [monitor, ...idlers]) socket.destroy();
});

test('a request that stands still is dropped, and one that keeps moving is not', async () => {
  const server = await spawnServer({ variables: { WEIR_HTTP_IDLE_SECONDS: 2 } });
  await raw(server, 'PUT', '/demo/');
  const headOf = (key) => {
    const { path, headers } = signRequest(server, 'PUT', `/demo/${key}`, {
      headers: { host: 'h', 'content-length': 25, connection: 'close' },
    });
    return `PUT ${path} HTTP/1.1\r\n${Object.entries(headers)
      .map((header) => `${header.join(': ')}\r\n`)
      .join('')}\r\n`;
  };
  const [stalled, moving, endlessHead] = await Promise.all([0, 1, 2].map(() => openSocket(server.port)));
  stalled.socket.write(`${headOf('stalled')}x`);
  moving.socket.write(headOf('moving'));
  endlessHead.socket.write('GET / HTTP/1.1\r\nslow: ');
  for (let count = 0; count < 25; count++) {
    await sleep(200);
    for (const { socket } of [moving, endlessHead]) socket.write('x');
  }
  expect([await stalled.closed, await moving.closed]).toEqual(['', expect.stringMatching(/^HTTP\/1.1 200/)]);
  expect(await endlessHead.closed).toMatch(/^(HTTP\/1.1 408|$)/);
  expect((await raw(server, 'GET', '/demo/')).values('Key')).toEqual(['moving']);
});
