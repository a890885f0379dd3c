// The client's half of the wire format, written apart from the server's so that they cannot share a mistake.

export const MESSAGE = {
  chunkSize: 1,
  abort: 2,
  acknowledgement: 3,
  userControl: 4,
  windowSize: 5,
  audio: 8,
  video: 9,
  amf3Data: 15,
  amf3Command: 17,
  data: 18,
  command: 20,
  aggregate: 22,
};

const EXTENDED = 0xffffff;

export function uint(value, bytes) {
  const buffer = Buffer.alloc(bytes);
  buffer.writeUIntBE(value, 0, bytes);
  return buffer;
}

const amfName = (text) => Buffer.concat([uint(Buffer.byteLength(text), 2), Buffer.from(text)]);

/** Encodes values as AMF0. A Buffer is taken as already encoded. */
export function amf(...values) {
  return Buffer.concat(values.flatMap(amfParts));
}

function amfParts(value) {
  if (Buffer.isBuffer(value)) return [value];
  if (value === null) return [Buffer.of(5)];
  if (typeof value === 'boolean') return [Buffer.of(1, Number(value))];
  if (typeof value === 'string') return [Buffer.of(2), amfName(value)];
  if (typeof value === 'number') return [Buffer.of(0), Buffer.from(Float64Array.of(value).buffer).reverse()];
  if (Array.isArray(value)) return [Buffer.of(10), uint(value.length, 4), amf(...value)];
  const properties = Object.entries(value).flatMap(([name, each]) => [amfName(name), amf(each)]);
  return [Buffer.of(3), ...properties, Buffer.of(0, 0, 9)];
}

/** Decodes the few AMF0 types that a server's replies hold. */
export function readAmf(bytes) {
  let at = 0;
  const take = (count) => bytes.subarray(at, (at += count));
  const name = () => take(take(2).readUInt16BE()).toString();
  const value = () => {
    const [marker] = take(1);
    if (marker === 0) return take(8).readDoubleBE();
    if (marker === 2) return name();
    if (marker === 5) return null;
    if (marker !== 3) throw new Error(`Unexpected AMF type ${marker} in a reply`);
    const object = {};
    for (let key = name(); key !== ''; key = name()) object[key] = value();
    take(1);
    return object;
  };
  const values = [];
  while (at < bytes.length) values.push(value());
  return values;
}

/** The tags of an FLV file, as `{ type, timestamp, payload }`. */
export function readFlv(file) {
  const tags = [];
  for (let at = file.readUInt32BE(5) + 4; at + 11 <= file.length;) {
    const end = at + 11 + file.readUIntBE(at + 1, 3);
    const timestamp = file.readUIntBE(at + 4, 3) + file[at + 7] * 2 ** 24;
    tags.push({
      type: { 8: 'audio', 9: 'video', 18: 'data' }[file[at]],
      timestamp,
      payload: file.subarray(at + 11, end),
    });
    at = end + 4;
  }
  return tags;
}

/** Tags as the body of an aggregate message, or of an FLV file. */
export function packTags(tags) {
  return Buffer.concat(
    tags.flatMap(({ type, timestamp, payload }) => [
      Buffer.of(MESSAGE[type]),
      uint(payload.length, 3),
      uint(timestamp & 0xffffff, 3),
      Buffer.of(timestamp >>> 24, 0, 0, 0),
      payload,
      uint(11 + payload.length, 4),
    ]),
  );
}

function basicHeader(format, id) {
  if (id < 64) return Buffer.of((format << 6) | id);
  if (id < 320) return Buffer.of(format << 6, id - 64);
  return Buffer.of((format << 6) | 1, (id - 64) & 0xff, (id - 64) >> 8);
}

export class ChunkWriter {
  chunkSize = 128;
  previous = new Map();

  /**
   * `headers`: 'compact' uses deltas and the shortest header; 'full' gives every message an absolute time,
   * which is what brings the extended field into use past 2^24 ms.
   * `repeatExtended`: whether type-3 chunks carry that field too.
   */
  constructor({ headers = 'compact', repeatExtended = true } = {}) {
    this.headers = headers;
    this.repeatExtended = repeatExtended;
  }

  /** One Buffer for each chunk of the message. Timestamps are taken modulo 2^32. */
  chunks({ type, payload, timestamp = 0, chunkStream = 3, streamId = 0 }) {
    const last = this.previous.get(chunkStream);
    const delta = last && (timestamp - last.timestamp) >>> 0;
    let format = 0;
    if (this.headers === 'compact' && last?.streamId === streamId && delta < 2 ** 31) {
      const sameShape = last.type === type && last.length === payload.length;
      format = !sameShape ? 1 : last.field !== delta ? 2 : 3;
    }
    const field = format === 0 ? timestamp >>> 0 : delta;
    this.previous.set(chunkStream, { type, length: payload.length, timestamp, streamId, field });

    const fullHeader = [
      uint(Math.min(field, EXTENDED), 3),
      uint(payload.length, 3),
      Buffer.of(type),
      uint(streamId, 4).reverse(),
    ];
    const header = (each) => [
      basicHeader(each, chunkStream),
      ...fullHeader.slice(0, [4, 3, 1, 0][each]),
      ...(field >= EXTENDED && (each < 3 || this.repeatExtended) ? [uint(field, 4)] : []),
    ];
    const chunks = [];
    for (let at = 0; at === 0 || at < payload.length; at += this.chunkSize) {
      chunks.push(
        Buffer.concat([...header(at === 0 ? format : 3), payload.subarray(at, at + this.chunkSize)]),
      );
    }
    return chunks;
  }
}
