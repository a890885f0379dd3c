import { setImmediate } from 'node:timers/promises';
import { WeirError } from '../../../base/errors.js';
import type { Pixels, Size } from '../picture.js';

// sharp neither reads nor writes BMP.

const FILE_HEADER = 14;
const INFO_HEADER = 40;
const HEADERS = FILE_HEADER + INFO_HEADER;
const INFO_HEADER_SIZES = [INFO_HEADER, 52, 56, 108, 124];
const UNCOMPRESSED = 0;
const BIT_FIELDS = 3;
const PIXELS_PER_YIELD = 200_000;

const rowBytes = (width: number, bits: number): number => Math.ceil((width * bits) / 32) * 4;
const damaged = (): WeirError => new WeirError('BadRequest', 'The BMP image is damaged or cut short.');

/** Yields regularly, since live streams share the event loop. */
async function eachRow({ width, height }: Size, convert: (y: number) => void): Promise<void> {
  const rowsPerYield = Math.ceil(PIXELS_PER_YIELD / width);
  for (let y = 0; y < height; y++) {
    convert(y);
    if ((y + 1) % rowsPerYield === 0) await setImmediate();
  }
}

/** Undefined if the bytes are not a BMP. */
export function bmpSize(bytes: Buffer): Size | undefined {
  if (bytes.length < HEADERS || bytes.toString('latin1', 0, 2) !== 'BM') return undefined;
  if (!INFO_HEADER_SIZES.includes(bytes.readUInt32LE(FILE_HEADER))) return undefined;
  const size = { width: bytes.readInt32LE(18), height: Math.abs(bytes.readInt32LE(22)) };
  return size.width > 0 && size.height > 0 ? size : undefined;
}

/** Gives pixel `x` of the row that starts at byte `row`, as 0xRRGGBBAA. */
type PixelReader = (row: number, x: number) => number;

function paletteReader(bytes: Buffer, bits: number, pixelsAt: number): PixelReader {
  const paletteAt = FILE_HEADER + bytes.readUInt32LE(FILE_HEADER);
  return (row, x) => {
    const byte = bytes.readUInt8(row + ((x * bits) >> 3));
    const entry = paletteAt + 4 * ((byte >> (8 - bits - ((x * bits) & 7))) & ((1 << bits) - 1));
    if (entry + 4 > pixelsAt) throw damaged();
    return (bytes.readUIntLE(entry, 3) << 8) | 255;
  };
}

function channelMasks(bytes: Buffer, bits: number): number[] {
  if (bytes.readUInt32LE(30) === UNCOMPRESSED) {
    return bits === 16 ? [0x7c00, 0x3e0, 0x1f, 0] : [0xff0000, 0xff00, 0xff, 0];
  }
  const count = bytes.readUInt32LE(FILE_HEADER) >= 56 ? 4 : 3;
  if (bytes.length < HEADERS + 4 * count) throw damaged();
  return [0, 1, 2, 3].map((index) => (index < count ? bytes.readUInt32LE(HEADERS + 4 * index) : 0));
}

function maskReader(bytes: Buffer, bits: number): PixelReader {
  const [red = 0, green = 0, blue = 0, alpha = 0] = channelMasks(bytes, bits);
  const level = (value: number, mask: number): number => Math.round((((value & mask) >>> 0) / mask) * 255);
  const step = bits / 8;
  return (row, x) => {
    const value = bytes.readUIntLE(row + x * step, step);
    const opacity = alpha ? level(value, alpha) : 255;
    return (level(value, red) << 24) | (level(value, green) << 16) | (level(value, blue) << 8) | opacity;
  };
}

export async function decodeBmp(bytes: Buffer, { width, height }: Size): Promise<Pixels> {
  const pixelsAt = bytes.readUInt32LE(10);
  const topDown = bytes.readInt32LE(22) < 0;
  const bits = bytes.readUInt16LE(28);
  if (![UNCOMPRESSED, BIT_FIELDS].includes(bytes.readUInt32LE(30))) {
    throw new WeirError('NotImplemented', 'Weir does not read compressed BMP images.');
  }
  const stride = rowBytes(width, bits);
  if (![1, 4, 8, 16, 24, 32].includes(bits) || pixelsAt + stride * height > bytes.length) throw damaged();

  const read = bits <= 8 ? paletteReader(bytes, bits, pixelsAt) : maskReader(bytes, bits);
  const data = Buffer.alloc(width * height * 4);
  await eachRow({ width, height }, (y) => {
    const row = pixelsAt + stride * (topDown ? y : height - 1 - y);
    for (let x = 0; x < width; x++) data.writeInt32BE(read(row, x), (y * width + x) * 4);
  });
  return { data, width, height, channels: 4 };
}

/** Writes 24 bits a pixel, which every reader knows. */
export async function encodeBmp({ data, width, height, channels }: Pixels): Promise<Buffer> {
  const stride = rowBytes(width, 24);
  const bytes = Buffer.alloc(HEADERS + stride * height);
  bytes.write('BM');
  bytes.writeUInt32LE(bytes.length, 2);
  bytes.writeUInt32LE(HEADERS, 10);
  bytes.writeUInt32LE(INFO_HEADER, FILE_HEADER);
  bytes.writeInt32LE(width, 18);
  bytes.writeInt32LE(height, 22);
  bytes.writeUInt16LE(1, 26);
  bytes.writeUInt16LE(24, 28);
  bytes.writeUInt32LE(stride * height, 34);
  await eachRow({ width, height }, (y) => {
    const row = HEADERS + stride * (height - 1 - y);
    for (let x = 0; x < width; x++) {
      bytes.writeUIntLE(data.readUIntBE((y * width + x) * channels, 3), row + x * 3, 3);
    }
  });
  return bytes;
}
