import type { OutputInfo, Sharp } from 'sharp';
import { messageOf, WeirError } from '../../base/errors.js';
import type { SharpLibrary } from './load-sharp.js';
import type { ImageSource, Picture, Pixels, Size } from './picture.js';

export const MAX_SOURCE_BYTES = 20 * 1024 * 1024;
const MAX_SIDE = 30_000;

export function checkSourceSize({ size }: ImageSource): void {
  if (size <= MAX_SOURCE_BYTES) return;
  throw new WeirError('ImageTooLarge', `The image has ${size} bytes; the limit is ${MAX_SOURCE_BYTES}.`);
}

/** One request's work. Every pipeline runs through it, and so stays within the pixel and time limits. */
export class Job {
  private readonly deadline: number;

  constructor(
    readonly sharp: SharpLibrary,
    private readonly limits: { maxPixels: number; seconds: number },
    readonly loadObject: (key: string) => Promise<ImageSource>,
  ) {
    this.deadline = performance.now() + limits.seconds * 1000;
  }

  /** To be called before an image of this size is decoded or made. */
  checkSize(what: string, { width, height }: Size): void {
    const { maxPixels } = this.limits;
    if (Math.max(width, height) <= MAX_SIDE && width * height <= maxPixels) return;
    throw new WeirError(
      'ImageTooLarge',
      `${what} is ${width}x${height}; the limits are ${MAX_SIDE} pixels a side and ${maxPixels} in all.`,
    );
  }

  async run(pipeline: Sharp): Promise<{ data: Buffer; info: OutputInfo }> {
    const seconds = Math.ceil((this.deadline - performance.now()) / 1000);
    if (seconds <= 0) throw this.tooSlow();
    try {
      return await pipeline.timeout({ seconds }).toBuffer({ resolveWithObject: true });
    } catch (error) {
      if (performance.now() >= this.deadline) throw this.tooSlow();
      const [cause] = messageOf(error).split('\n');
      throw new WeirError('BadRequest', `The image cannot be processed: ${cause ?? ''}`);
    }
  }

  async pixels(pipeline: Sharp): Promise<Pixels> {
    const { data, info } = await this.run(pipeline.toColourspace('srgb').raw({ depth: 'uchar' }));
    return { data, width: info.width, height: info.height, channels: info.channels === 4 ? 4 : 3 };
  }

  picture({ data, ...raw }: Pixels): Picture {
    const open = (): Sharp => this.sharp(data, { raw, limitInputPixels: false });
    return { width: raw.width, height: raw.height, open };
  }

  /**
   * Renders a pipeline to raw pixels. This fixes the order of steps, which sharp would pick itself within one
   * pipeline.
   */
  async render(pipeline: Sharp): Promise<Picture> {
    return this.picture(await this.pixels(pipeline));
  }

  private tooSlow(): WeirError {
    return new WeirError('ImageTooLarge', `Processing took longer than ${this.limits.seconds} seconds.`);
  }
}
