import { amf0DecodeOne } from 'node-media-server/src/protocol/amf.js';
import { ProtocolError } from './protocol-error.js';

export type AmfValue = string | number | boolean | null | undefined | AmfValue[] | Map<string, AmfValue>;

const OBJECT = 0x03;
const ECMA_ARRAY = 0x08;
const OBJECT_END = 0x09;
const STRICT_ARRAY = 0x0a;
const TYPED_OBJECT = 0x10;
/** Number, boolean, string, null, undefined, reference, date and long string. */
const SCALARS = new Set([0x00, 0x01, 0x02, 0x05, 0x06, 0x07, 0x0b, 0x0c]);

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

  /** The next value, or undefined if there are no more. */
  next(): AmfValue {
    if (this.at >= this.bytes.length) return undefined;
    try {
      return this.value(1);
    } catch (error) {
      throw error instanceof RangeError ? new ProtocolError('An AMF value is cut short.') : error;
    }
  }

  private value(depth: number): AmfValue {
    const marker = this.bytes.readUInt8(this.at);
    if (SCALARS.has(marker)) {
      const { len, value } = amf0DecodeOne(this.bytes.subarray(this.at));
      this.take(len);
      return value;
    }
    if (depth > this.maxDepth) throw new ProtocolError(`AMF values are nested over ${this.maxDepth} deep.`);
    this.take(1);
    switch (marker) {
      case OBJECT:
        return this.properties(depth);
      case ECMA_ARRAY:
        this.take(4);
        return this.properties(depth);
      case TYPED_OBJECT:
        this.name();
        return this.properties(depth);
      case STRICT_ARRAY:
        return this.elements(depth);
      default:
        throw new ProtocolError(`AMF type ${marker} is not supported in a command.`);
    }
  }

  private properties(depth: number): Map<string, AmfValue> {
    const properties = new Map<string, AmfValue>();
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
