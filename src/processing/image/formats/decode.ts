import type { Sharp } from 'sharp';
import { WeirError } from '../../../base/errors.js';
import type { Job } from '../job.js';
import type { SharpLibrary } from '../load-sharp.js';
import type { Picture, Size } from '../picture.js';
import { bmpSize, decodeBmp } from './bmp.js';
import { type Format, FORMATS } from './format.js';

/** An image file's metadata. The size is as stored, before any EXIF rotation. */
export interface Header extends Size {
  format: Format;
  orientation?: number;
  /** Set if the pixels are grey, CMYK or deeper than 8 bits. */
  needsConversion?: boolean;
}

/** Decodes no pixels. Undefined unless the bytes are in one of the known raster formats. */
export async function readHeader(sharp: SharpLibrary, bytes: Buffer): Promise<Header | undefined> {
  const bmp = bmpSize(bytes);
  if (bmp) return { ...bmp, format: 'bmp' };
  try {
    const found = await sharp(bytes, { limitInputPixels: false }).metadata();
    const format = found.format === 'jpeg' ? 'jpg' : FORMATS.find((known) => known === found.format);
    const { width, height, orientation } = found;
    const needsConversion = found.space !== 'srgb' || found.depth !== 'uchar';
    return format && { width, height, format, orientation, needsConversion };
  } catch {
    return undefined;
  }
}

export async function requireHeader(sharp: SharpLibrary, bytes: Buffer, what: string): Promise<Header> {
  const header = await readHeader(sharp, bytes);
  if (header) return header;
  throw new WeirError(
    'BadRequest',
    `${what} is not an image in one of these formats: ${FORMATS.join(', ')}.`,
  );
}

/** The file stays encoded until a step needs it, which lets a leading resize decode at reduced size. */
export async function decode(job: Job, bytes: Buffer, header: Header, upright: boolean): Promise<Picture> {
  job.checkSize('The image', header);
  if (header.format === 'bmp') return job.picture(await decodeBmp(bytes, header));
  const { width, height, orientation = 1 } = header;
  const sideways = upright && orientation >= 5;
  const open = (): Sharp =>
    job.sharp(bytes, { autoOrient: upright, failOn: 'error', limitInputPixels: width * height });
  const size = sideways ? { width: height, height: width } : { width, height };
  // Steps state their levels and colours in 8-bit RGB.
  const picture = header.needsConversion ? await job.render(open()) : { ...size, open };
  return { ...picture, orientation: upright ? undefined : orientation };
}
