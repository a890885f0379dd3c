import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { DEFAULT_LIMITS } from '../../../../src/live/sources/rtmp/limits.js';
import { RtmpProtocol } from '../../../../src/live/sources/rtmp/protocol.js';
import { ProtocolError } from '../../../../src/live/sources/rtmp/protocol-error.js';
import { fuzzRuns } from '../../../support/long-run.js';
import { makeTag, summarise } from '../../../support/rtmp-harness.js';
import { amf, ChunkWriter, MESSAGE, packTags, uint } from '../../../support/rtmp-publisher-wire.js';

const HANDSHAKE = Buffer.concat([Buffer.of(3), Buffer.alloc(2 * 1536)]);
const CHUNK_STREAM = { audio: 4, data: 5, video: 6, aggregate: 7 };

/** The bytes of a publish, built up without a socket so that a test decides where reads end. */
class Session {
  parts = [];

  constructor({ chunkSize = 128, ...style } = {}) {
    this.writer = new ChunkWriter(style);
    this.setChunkSize(chunkSize);
    this.send({
      type: MESSAGE.command,
      payload: amf('connect', 1, { app: 'live', more: [1, { deep: true }] }),
    });
    this.send({ type: MESSAGE.command, payload: amf('publish', 0, null, 'cam'), streamId: 1 });
  }

  send(message) {
    this.parts.push(...this.writer.chunks(message));
  }

  setChunkSize(size) {
    this.send({ type: MESSAGE.chunkSize, payload: uint(size, 4), chunkStream: 2 });
    this.writer.chunkSize = size;
  }

  chunksOf(tag, chunkStream = CHUNK_STREAM[tag.type]) {
    return this.writer.chunks({ ...tag, type: MESSAGE[tag.type], chunkStream, streamId: 1 });
  }

  add(...tags) {
    for (const tag of tags) this.parts.push(...this.chunksOf(tag));
    return this;
  }

  get bytes() {
    return Buffer.concat(this.parts);
  }
}

function parse(bytes, readSize = Infinity) {
  const tags = [];
  const protocol = new RtmpProtocol(
    {
      output: () => {},
      publish: () => protocol.startPublish(),
      tag: (tag) => tags.push({ ...tag, payload: Buffer.from(tag.payload) }),
      unpublish: () => protocol.stop(),
    },
    DEFAULT_LIMITS,
  );
  const input = Buffer.concat([HANDSHAKE, bytes]);
  for (let at = 0; at < input.length; at += readSize) protocol.receive(input.subarray(at, at + readSize));
  return summarise(tags);
}

describe.for([
  { headers: 'full', repeatExtended: true },
  { headers: 'full', repeatExtended: false },
  { headers: 'compact', repeatExtended: true },
  { headers: 'compact', repeatExtended: false },
])('$headers headers, extended timestamp on type-3 chunks: $repeatExtended', (style) => {
  test.for([0xffffff - 80, 2 ** 24 - 80, 2 ** 31 - 80, 2 ** 32 - 80])('time runs on from %i ms', (start) => {
    const tags = [0, 40, 80, 120, 160].flatMap((ms) => [
      makeTag('audio', start + ms + 20, 50),
      makeTag('video', start + ms),
    ]);
    const { bytes } = new Session(style).add(...tags);
    for (const readSize of [1, 7, Infinity]) expect(parse(bytes, readSize)).toEqual(summarise(tags));
  });

  test('a jump of over 2^24 ms, repeated, keeps its size', () => {
    const tags = [0, 1, 2, 3].map((step) => makeTag('video', step * 20_000_000));
    expect(parse(new Session(style).add(...tags).bytes)).toEqual(summarise(tags));
  });

  test.for([1, 2, 3])('payload that starts with %i bytes of the timestamp stays payload', (count) => {
    const tag = makeTag('video', 0x01020304);
    tag.payload.set([...[1, 2, 3].slice(0, count), 0xee], 128);
    expect(parse(new Session({ ...style }).add(tag).bytes, 1)).toEqual(summarise([tag]));
  });
});

test('any tags come out as they went in, however they are chunked and read', () => {
  const step = fc.tuple(
    fc.constantFrom('audio', 'video', 'data'),
    fc.oneof(fc.constant(40), fc.integer({ min: -50, max: 50 }), fc.integer({ min: 0, max: 2 ** 26 })),
    fc.oneof(fc.constant(256), fc.integer({ min: 1, max: 700 })),
  );
  const style = fc.record({
    chunkSize: fc.constantFrom(1, 2, 5, 128, 256, 60_000, 2 ** 31 - 1),
    headers: fc.constantFrom('full', 'compact'),
    repeatExtended: fc.boolean(),
  });
  const start = fc.constantFrom(0, 2 ** 24 - 100, 2 ** 32 - 100);
  const readSize = fc.integer({ min: 1, max: 5000 });
  const property = fc.property(fc.array(step), style, start, readSize, (steps, options, time, size) => {
    const tags = steps.map(([type, delta, length]) => makeTag(type, (time += delta), length));
    expect(parse(new Session(options).add(...tags).bytes, size)).toEqual(summarise(tags));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('messages interleave on chunk streams with ids of one, two and three bytes', () => {
  const session = new Session();
  // The last two differ only in byte order.
  const ids = [63, 64, 319, 320, 65_599, 64 + 0x0102, 64 + 0x0201];
  const tags = ids.map((id) => makeTag('video', id));
  const messages = tags.map((tag, index) => session.chunksOf(tag, ids[index]));
  for (const index of [0, 1, 2]) session.parts.push(...messages.map((chunks) => chunks[index]));
  expect(parse(session.bytes)).toEqual(summarise(tags));
});

test('the chunk size may change in the middle of a message', () => {
  const session = new Session();
  const tag = makeTag('video', 40, 500);
  session.parts.push(session.chunksOf(tag)[0]);
  session.setChunkSize(300);
  session.parts.push(
    Buffer.of(0xc6),
    tag.payload.subarray(128, 428),
    Buffer.of(0xc6),
    tag.payload.subarray(428),
  );
  expect(parse(session.bytes)).toEqual(summarise([tag]));
});

test('an aborted message is dropped and its chunk stream carries on', () => {
  const session = new Session();
  session.parts.push(session.chunksOf(makeTag('video', 40))[0]);
  session.send({ type: MESSAGE.abort, payload: uint(CHUNK_STREAM.video, 4), chunkStream: 2 });
  const next = makeTag('video', 80, 200);
  expect(parse(session.add(next).bytes)).toEqual(summarise([next]));
});

test('an aggregate is unpacked, with its times moved to that of the message', () => {
  const inner = [
    makeTag('video', 2 ** 24 - 10),
    makeTag('audio', 2 ** 24 + 5),
    makeTag('data', 2 ** 24 + 30),
  ];
  const session = new Session().add({ type: 'aggregate', timestamp: 2 ** 32 - 20, payload: packTags(inner) });
  const moved = [2 ** 32 - 20, 2 ** 32 - 5, 20].map((timestamp, index) => ({ ...inner[index], timestamp }));
  expect(parse(session.bytes)).toEqual(summarise(moved));
});

test('unknown messages, unknown commands and empty media are passed over in silence', () => {
  const printed = vi.spyOn(console, 'log');
  const session = new Session();
  for (const type of [0, 7, 16, 19, 21, 200]) session.send({ type, payload: Buffer.alloc(200, 0xff) });
  session.send({ type: MESSAGE.command, payload: amf('_checkbw', 3, Buffer.of(0xff)) });
  session.send({ type: MESSAGE.userControl, payload: Buffer.of(0), chunkStream: 2 });
  const tag = makeTag('audio', 20);
  expect(parse(session.add(makeTag('audio', 0, 0), tag).bytes)).toEqual(summarise([tag]));
  expect(printed).not.toHaveBeenCalled();
});

test('damaged input yields tags or a protocol error, and prints nothing', () => {
  const printed = vi.spyOn(console, 'log');
  const tags = [makeTag('video', 2 ** 24, 150), makeTag('audio', 2 ** 24 + 9, 20)];
  const { bytes } = new Session({ chunkSize: 100 }).add(...tags, {
    ...tags[1],
    type: 'aggregate',
    payload: packTags(tags),
  });
  const edit = fc.tuple(fc.nat(bytes.length - 1), fc.nat(2), fc.uint8Array({ maxLength: 3 }));
  const outcomes = new Set();
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 4 }), (edits) => {
    const damaged = edits.reduce(
      (input, [at, removed, added]) =>
        Buffer.concat([input.subarray(0, at), added, input.subarray(at + removed)]),
      bytes,
    );
    try {
      outcomes.add(parse(damaged, 97).length);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      outcomes.add(error.message.replace(/\d+/g, ''));
    }
  });
  fc.assert(property, fuzzRuns(2000));
  expect(outcomes.size).toBeGreaterThan(12);
  expect(printed).not.toHaveBeenCalled();
});
