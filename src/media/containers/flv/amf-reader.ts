import { amf0DecodeOne } from 'node-media-server/src/protocol/amf.js';

export type AmfValue = string | number | boolean | null | undefined | AmfValue[] | Map<string, AmfValue>;

const OBJECT = 0x03;
const ECMA_ARRAY = 0x08;
const OBJECT_END = 0x09;
const STRICT_ARRAY = 0x0a;
const TYPED_OBJECT = 0x10;
/** Number, boolean, string, null, undefined, reference, date and long string. */
const SCALARS = new Set([0x00, 0x01, 0x02, 0x05, 0x06, 0x07, 0x0b, 0x0c]);

/** The message never quotes the input, so it can be logged. */
export class AmfError extends Error {
  override readonly name = 'AmfError';
}

/**
 * Reads AMF0 values in turn. The library decodes the scalars. Containers are walked here, because it
 * recurses without limit, misjudges the length of arrays and prints to stdout on an unknown type.
 */
export class AmfReader {
  private at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly maxDepth: number,
  ) {}

  /** The next value, or undefined if there are no more. An object is read into `properties`. */
  next(properties?: Map<string, AmfValue>): AmfValue {
    if (this.at >= this.bytes.length) return undefined;
    try {
      return this.value(1, properties);
    } catch (error) {
      throw error instanceof RangeError ? new AmfError('An AMF value is cut short.') : error;
    }
  }

  /**
   * The properties of the next value, as far as they can be read. Some encoders omit the end marker, for
   * example.
   */
  nextProperties(): Map<string, AmfValue> {
    const properties = new Map<string, AmfValue>();
    try {
      this.next(properties);
    } catch (error) {
      if (!(error instanceof AmfError)) throw error;
    }
    return properties;
  }

  private value(depth: number, properties?: Map<string, AmfValue>): AmfValue {
    const marker = this.bytes.readUInt8(this.at);
    if (SCALARS.has(marker)) {
      const { len, value } = amf0DecodeOne(this.bytes.subarray(this.at));
      this.take(len);
      return value;
    }
    if (depth > this.maxDepth) throw new AmfError(`AMF values are nested over ${this.maxDepth} deep.`);
    this.take(1);
    switch (marker) {
      case OBJECT:
        return this.properties(depth, properties);
      case ECMA_ARRAY:
        this.take(4);
        return this.properties(depth, properties);
      case TYPED_OBJECT:
        this.name();
        return this.properties(depth, properties);
      case STRICT_ARRAY:
        return this.elements(depth);
      default:
        throw new AmfError(`AMF type ${marker} is not supported in a command.`);
    }
  }

  private properties(depth: number, properties = new Map<string, AmfValue>()): Map<string, AmfValue> {
    for (let name = this.name(); this.bytes[this.at] !== OBJECT_END; name = this.name()) {
      properties.set(name, this.value(depth + 1));
    }
    this.take(1);
    return properties;
  }

  private elements(depth: number): AmfValue[] {
    const count = this.take(4).readUInt32BE();
    const elements: AmfValue[] = [];
    while (elements.length < count) elements.push(this.value(depth + 1));
    return elements;
  }

  private name(): string {
    return this.take(this.take(2).readUInt16BE()).toString();
  }

  private take(count: number): Buffer {
    if (this.at + count > this.bytes.length) throw new RangeError();
    return this.bytes.subarray(this.at, (this.at += count));
  }
}
