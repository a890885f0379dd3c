import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { connect } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { amf, ChunkWriter, MESSAGE, packTags, readAmf, uint } from './rtmp-publisher-wire.js';

export { amf, MESSAGE, packTags, readFlv, uint } from './rtmp-publisher-wire.js';

const HANDSHAKE_BYTES = 1536;
const CHUNK_STREAM = { control: 2, audio: 4, data: 5, video: 6, aggregate: 7 };
const STREAM_ID = 1;

/**
 * An RTMP client that sends whatever a test asks for. To go silent, stop calling it.
 *
 *   const publisher = await RtmpPublisher.publish(url, { headers: 'full', repeatExtended: false });
 *   await publisher.sendTags(readFlv(file), { speed: 1, shift: 2 ** 24 - 1000 });
 *   await publisher.end();
 */
export class RtmpPublisher {
  /** The info object of each onStatus: `{ level, code, description }`. */
  statuses = [];
  /** Every message from the server: `{ type, payload }`, and `values` if it is a command. */
  messages = [];
  isClosed = false;
  #changes = new EventEmitter();
  #input = Buffer.alloc(0);
  #shookHands = false;

  /**
   * Opens a socket and sends nothing. Options: `chunkSize` (4096), `headers` and `repeatExtended` (see
   * ChunkWriter), `amf3`, `properties` (more for `connect`), `tls` (options for an rtmps URL), and `app`, `streamName` and `tcUrl` in place of
   * those in the URL, which is cut at the last slash of its path.
   */
  constructor(url, options = {}) {
    const { protocol, host, hostname, port, pathname, search } = new URL(url);
    const cut = pathname.lastIndexOf('/');
    const app = pathname.slice(1, cut);
    const names = { app, streamName: pathname.slice(cut + 1) + search, tcUrl: `${protocol}//${host}/${app}` };
    this.options = { chunkSize: 4096, ...names, ...options };
    this.writer = new ChunkWriter(options);
    const address = { host: hostname.endsWith('.localhost') ? '127.0.0.1' : hostname, port: Number(port) };
    this.socket = protocol === 'rtmps:' ? connectTls({ ...address, ...options.tls }) : connect(address);
    this.socket.setNoDelay(true);
    this.socket.on('data', (bytes) => this.#receive(bytes));
    this.socket.on('drain', () => this.#changes.emit('change'));
    // A reset is one of the ways in which a server closes.
    this.socket.on('error', (error) => (this.error = error));
    this.closed = new Promise((resolve) => this.socket.once('close', resolve)).then(() => {
      this.isClosed = true;
      this.#changes.emit('change');
    });
  }

  /** Goes as far as a created stream. */
  static async connect(url, options = {}) {
    const publisher = new RtmpPublisher(url, options);
    const { app, tcUrl, chunkSize, properties } = publisher.options;
    await publisher.handshake();
    publisher.setChunkSize(chunkSize);
    publisher.command(['connect', 1, { app, tcUrl, type: 'nonprivate', ...properties }]);
    publisher.command(['createStream', 2, null]);
    await publisher.until(() => publisher.messages.some(({ values }) => values?.[1] === 2));
    return publisher;
  }

  /** Resolves on `Publish.Start`. A refusal rejects with the server's description. */
  static async publish(url, options = {}) {
    const publisher = await RtmpPublisher.connect(url, options);
    publisher.requestPublish();
    const status = await publisher.until(() => publisher.statuses[0]);
    if (status.code !== 'NetStream.Publish.Start') throw new Error(status.description, { cause: status });
    return publisher;
  }

  async handshake() {
    this.raw(Buffer.concat([Buffer.of(3), Buffer.alloc(8), randomBytes(HANDSHAKE_BYTES - 8)]));
    await this.until(() => this.#shookHands);
  }

  requestPublish() {
    this.command(['publish', 0, null, this.options.streamName, 'live'], STREAM_ID);
  }

  /** Waits for a condition on what the server has sent, and rejects if it closes first. */
  async until(condition) {
    for (;;) {
      const result = condition();
      if (result) return result;
      if (this.isClosed) {
        const reason = this.statuses.at(-1)?.description ?? this.error?.message ?? 'no reason given';
        throw new Error(`The server closed the connection: ${reason}`);
      }
      await once(this.#changes, 'change');
    }
  }

  raw(bytes) {
    this.socket.write(bytes);
  }

  /** Sends `{ type, payload, timestamp?, chunkStream?, streamId? }`. */
  send(message) {
    this.raw(Buffer.concat(this.writer.chunks(message)));
  }

  control(type, payload) {
    this.send({ type, payload, chunkStream: CHUNK_STREAM.control });
  }

  command(values, streamId = 0) {
    const [type, prefix] = this.options.amf3 ? [MESSAGE.amf3Command, [0]] : [MESSAGE.command, []];
    this.send({ type, payload: amf(Buffer.from(prefix), ...values), streamId });
  }

  setChunkSize(size) {
    this.control(MESSAGE.chunkSize, uint(size, 4));
    this.writer.chunkSize = size;
  }

  /** A tag's chunks, for tests that interleave or hold back some of them. */
  chunksOf({ type, timestamp, payload }, chunkStream = CHUNK_STREAM[type]) {
    return this.writer.chunks({ type: MESSAGE[type], timestamp, payload, chunkStream, streamId: STREAM_ID });
  }

  sendTag(tag) {
    this.raw(Buffer.concat(this.chunksOf(tag)));
  }

  sendAggregate(tags, timestamp = tags[0].timestamp) {
    this.sendTag({ type: 'aggregate', timestamp, payload: packTags(tags) });
  }

  /** Sends the first chunk of a tag that needs several, then Abort. */
  sendAborted(tag) {
    this.raw(this.chunksOf(tag)[0]);
    this.control(MESSAGE.abort, uint(CHUNK_STREAM[tag.type], 4));
  }

  /**
   * `speed`: 1 is real time; the default is as fast as the server reads. `shift` is added to every timestamp.
   * `aggregate`: how many tags to pack into each message. Rejects if the server closes meanwhile.
   */
  async sendTags(tags, { speed = Infinity, shift = 0, aggregate = 0 } = {}) {
    const started = performance.now();
    for (let at = 0; at < tags.length; at += aggregate || 1) {
      const wait = started + (tags[at].timestamp - tags[0].timestamp) / speed - performance.now();
      if (wait > 0) await sleep(wait);
      // While every write succeeds at once, nothing else would read the server's last status.
      else if (at % 16 === 15) await nextTurn();
      await this.until(() => this.socket.writable && !this.socket.writableNeedDrain);
      const group = tags
        .slice(at, at + (aggregate || 1))
        .map((tag) => ({ ...tag, timestamp: tag.timestamp + shift }));
      if (aggregate) this.sendAggregate(group);
      else this.sendTag(group[0]);
    }
  }

  /** Leaves as an encoder does, and waits until the server has read everything and closed. */
  async end() {
    if (this.socket.writable) this.command(['deleteStream', 0, null, STREAM_ID]);
    this.socket.end();
    await this.closed;
  }

  destroy() {
    this.socket.destroy();
  }

  #receive(bytes) {
    this.#input = Buffer.concat([this.#input, bytes]);
    if (!this.#shookHands && this.#input.length > 2 * HANDSHAKE_BYTES) {
      this.raw(this.#take(1 + 2 * HANDSHAKE_BYTES).subarray(1, 1 + HANDSHAKE_BYTES));
      this.#shookHands = true;
    }
    // Weir sends each message as one chunk with a full header.
    while (
      this.#shookHands &&
      this.#input.length >= 12 &&
      this.#input.length >= 12 + this.#input.readUIntBE(4, 3)
    ) {
      const header = this.#take(12);
      const message = { type: header[7], payload: this.#take(header.readUIntBE(4, 3)) };
      const values = message.type === MESSAGE.command ? readAmf(message.payload) : undefined;
      this.messages.push({ ...message, values });
      if (values?.[0] === 'onStatus') this.statuses.push(values[3]);
    }
    this.#changes.emit('change');
  }

  #take(count) {
    const taken = this.#input.subarray(0, count);
    this.#input = this.#input.subarray(count);
    return taken;
  }
}
