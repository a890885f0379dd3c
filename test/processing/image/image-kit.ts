import sharp from 'sharp';
import { WeirError } from '../../../src/base/errors.js';
import { Images } from '../../../src/processing/image/images.js';

export const RED = [255, 0, 0, 255];
export const GREEN = [0, 255, 0, 255];
export const BLUE = [0, 0, 255, 255];
export const YELLOW = [255, 255, 0, 255];
export const WHITE = [255, 255, 255, 255];
export const BLACK = [0, 0, 0, 255];

export const base64 = (text: string) => Buffer.from(text).toString('base64url');
export const sourceOf = (bytes: Buffer) => ({ size: bytes.length, read: async () => bytes });

/** An image whose pixels come from a function, still to be encoded. */
export function paint(width: number, height: number, colourAt: (x: number, y: number) => number[]) {
  const data = Buffer.alloc(width * height * 4);
  for (let i = 0; i < width * height; i++) data.set(colourAt(i % width, Math.floor(i / width)), i * 4);
  return sharp(data, { raw: { width, height, channels: 4 } });
}

/** Red and green above, blue and yellow below. */
export const quadrants = (width = 200, height = 100) =>
  paint(
    width,
    height,
    (x, y) => [RED, GREEN, BLUE, YELLOW][+(x >= width / 2) + 2 * +(y >= height / 2)],
  ).removeAlpha();

export const plain = (width: number, height: number, colour: number[]) =>
  paint(width, height, () => colour)
    .png()
    .toBuffer();

export async function look(bytes: Buffer) {
  const { data, info } = await sharp(bytes)
    .toColourspace('srgb')
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  const { width, height } = info;
  const at = (x: number, y: number) => [...data.subarray((y * width + x) * 4, (y * width + x + 1) * 4)];
  return {
    bytes,
    data,
    size: [width, height],
    at,
    /** Top left, top right, bottom left, bottom right, each rounded to a pure colour. */
    corners: () =>
      [at(2, 2), at(width - 3, 2), at(2, height - 3), at(width - 3, height - 3)].map((pixel) =>
        pixel.map((level) => (level < 128 ? 0 : 255)),
      ),
    /** The box around the pixels that are not white, as left, top, width, height. */
    ink() {
      let [left, top, right, bottom] = [width, height, -1, -1];
      for (let i = 0; i < width * height; i++) {
        if (data.readUInt32BE(i * 4) === 0xffffffff) continue;
        const [x, y] = [i % width, Math.floor(i / width)];
        [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), y];
      }
      return [left, top, right - left + 1, bottom - top + 1];
    },
  };
}

export function run(bytes: Buffer, steps: string, { objects = {}, ...limits } = {}) {
  const images = new Images({ maxPixels: 4_000_000, concurrency: 2, ...limits });
  return images.process(sourceOf(bytes), `image/${steps}`, async (key) => {
    if (objects[key]) return sourceOf(objects[key]);
    throw new WeirError('NoSuchKey');
  });
}

export const result = async (...args: Parameters<typeof run>) => look((await run(...args)).bytes);
