import { expect, test } from 'vitest';
import { makeTag, startRtmp } from '../../../support/rtmp-harness.js';
import { amf, MESSAGE, RtmpPublisher, uint } from '../../../support/rtmp-publisher.js';

const MIB = 1024 * 1024;

/** The first chunk of a video message that claims to be `length` long. */
const claim = (chunkStream, length) =>
  Buffer.concat([
    Buffer.of(chunkStream, 0, 0, 0),
    uint(length, 3),
    Buffer.of(9, 1, 0, 0, 0),
    Buffer.alloc(Math.min(length, 4096)),
  ]);
const nested = (depth) => (depth === 0 ? 1 : { inner: nested(depth - 1) });
const range = (from, count) => Array.from({ length: count }, (_, index) => from + index);

const STAGES = {
  opened: async (url) => new RtmpPublisher(url),
  async greeted(url) {
    const client = new RtmpPublisher(url);
    await client.handshake();
    return client;
  },
  connected: (url) => RtmpPublisher.connect(url),
  publishing: (url) => RtmpPublisher.publish(url),
};

test.for([
  ['opened', 'not that of an RTMP handshake', (client) => client.raw('GET / HTTP/1.1\r\n\r\n')],
  ['greeted', 'before the connect command', (client) => client.requestPublish()],
  ['greeted', 'has no properties', (client) => client.command(['connect', 1, null])],
  ['greeted', 'nested over 16 deep', (client) => client.command(['connect', 1, nested(17)])],
  ['greeted', 'AMF type 99', (client) => client.command(['connect', 1, { app: Buffer.of(99) }])],
  [
    'greeted',
    'AMF value is cut short',
    (client) => client.command(['connect', 1, Buffer.of(10, 255, 255, 255, 255)]),
  ],
  ['connected', 'came twice', (client) => client.command(['connect', 1, {}])],
  ['connected', 'no stream name', (client) => client.command(['publish', 0, null, 7])],
  ['connected', 'for publishing only', (client) => client.command(['play', 0, null, 'cam'], 1)],
  ['connected', 'over the limit of 65536', (client) => client.raw(claim(6, MIB))],
  [
    'connected',
    'bytes came before a publish',
    (client) => range(0, 20).forEach(() => client.raw(claim(6, 4096))),
  ],
  ['publishing', 'only one stream', (client) => client.requestPublish()],
  ['publishing', '0 is not a valid chunk size', (client) => client.control(MESSAGE.chunkSize, uint(0, 4))],
  ['publishing', 'type 1 is cut short', (client) => client.control(MESSAGE.chunkSize, uint(1, 2))],
  ['publishing', 'over the limit of 8388608', (client) => client.raw(claim(6, 8 * MIB + 1))],
  [
    'publishing',
    'together need over',
    (client) => range(10, 4).forEach((id) => client.raw(claim(id, 7 * MIB))),
  ],
  [
    'publishing',
    'Over 32 chunk streams',
    (client) => range(10, 32).forEach((id) => client.raw(claim(id, 9))),
  ],
  ['publishing', 'without a message header', (client) => client.raw(Buffer.of(0xc9, 1, 2))],
  ['publishing', 'was complete', (client) => [9000, 8000].forEach((size) => client.raw(claim(6, size)))],
  ['publishing', 'command is over 65536', (client) => client.command([amf('call'), Buffer.alloc(70_000)])],
])('%s: closes with "%s", and a publish beside it carries on', async ([stage, reason, misbehave]) => {
  const { url, publishes, reasons } = await startRtmp();
  const bystander = await RtmpPublisher.publish(url);
  const client = await STAGES[stage](url);
  misbehave(client);
  await client.closed;
  expect(reasons()).toEqual([expect.stringContaining(reason)]);
  const told = client.statuses.filter(({ level }) => level === 'error').map(({ description }) => description);
  expect(told).toEqual(stage === 'connected' || stage === 'publishing' ? reasons() : []);

  bystander.sendTag(makeTag('video', 0));
  await bystander.end();
  expect(publishes[0].tags).toHaveLength(1);
});

test('a message of the largest size passes', async () => {
  const { url, publishes } = await startRtmp();
  const publisher = await RtmpPublisher.publish(url);
  const payload = Buffer.alloc(8 * MIB, 'abc');
  publisher.sendTag({ type: 'video', timestamp: 0, payload });
  await publisher.end();
  expect(publishes[0].tags[0].payload.equals(payload)).toBe(true);
});

test('a client that stops short of publishing is timed out', async () => {
  const { url, reasons } = await startRtmp({ limits: { handshakeMs: 200 } });
  await new RtmpPublisher(url).closed;
  expect(reasons()).toEqual(['No publish command came within 0.2 s.']);
});

test('idle connections make way for an encoder, and never displace one', async () => {
  const { url, publishes, reasons } = await startRtmp({ limits: { connectionsBeforeAuthorisation: 2 } });
  await RtmpPublisher.publish(url);
  const idle = [await RtmpPublisher.connect(url), await RtmpPublisher.connect(url)];
  await RtmpPublisher.publish(url);
  await idle[0].closed;
  expect(reasons()).toEqual(['Too many connections are waiting to publish.']);
  expect(publishes.map(({ endings }) => endings)).toEqual([[], []]);
});
