import type { Pixels, Size } from '../picture.js';
import { place } from './anchor.js';
import type { StepParser } from './step.js';

/** Clears the four corners of RGBA pixels in place. Only pixels near the arc are visited one by one. */
function roundCorners(pixels: Pixels, radius: number): Pixels {
  const { data, width, height } = pixels;
  for (let y = 0; y < height; y++) {
    const rise = radius - Math.min(y, height - 1 - y) - 0.5;
    if (rise <= 0) continue;
    const row = y * width * 4;
    const clear = Math.max(0, Math.floor(radius - 0.5 - Math.sqrt((radius + 0.5) ** 2 - rise ** 2)));
    data.fill(0, row, row + clear * 4);
    data.fill(0, row + (width - clear) * 4, row + width * 4);
    for (let x = clear; x + 0.5 < radius; x++) {
      const coverage = Math.max(0, radius + 0.5 - Math.hypot(radius - x - 0.5, rise));
      if (coverage >= 1) break;
      for (const alpha of [row + x * 4 + 3, row + (width - x) * 4 - 1]) {
        data[alpha] = Math.round(data.readUInt8(alpha) * coverage);
      }
    }
  }
  return pixels;
}

const clampRadius = (radius: number, { width, height }: Size): number =>
  Math.min(radius, width / 2, height / 2);

export const circle: StepParser = (args) => {
  const wanted = args.integer('r', 1, 4096) ?? args.missing('r');
  return async (picture, job) => {
    const radius = clampRadius(wanted, picture);
    const square = place({ width: 2 * radius, height: 2 * radius }, picture, { across: 0.5, down: 0.5 });
    return job.picture(roundCorners(await job.pixels(picture.open().extract(square).ensureAlpha()), radius));
  };
};

export const roundedCorners: StepParser = (args) => {
  const wanted = args.integer('r', 1, 4096) ?? args.missing('r');
  return async (picture, job) =>
    job.picture(roundCorners(await job.pixels(picture.open().ensureAlpha()), clampRadius(wanted, picture)));
};
