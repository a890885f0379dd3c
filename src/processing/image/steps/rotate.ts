import { VALUE } from '../../arguments.js';
import type { Job } from '../job.js';
import { type Picture, TRANSPARENT } from '../picture.js';
import type { StepParser, Transform } from './step.js';

/** Rotates clockwise. The canvas grows to fit the corners. */
export async function rotateBy(picture: Picture, degrees: number, job: Job): Promise<Picture> {
  if (degrees % 360 === 0) return picture;
  const sin = Math.abs(Math.sin((degrees * Math.PI) / 180));
  const cos = Math.abs(Math.cos((degrees * Math.PI) / 180));
  job.checkSize('The result of rotate', {
    width: Math.round(picture.width * cos + picture.height * sin),
    height: Math.round(picture.width * sin + picture.height * cos),
  });
  return job.render(picture.open().rotate(degrees, { background: TRANSPARENT }));
}

export const rotate: StepParser = (args) => {
  const degrees = args.integer(VALUE, 0, 360) ?? args.missing(VALUE);
  return (picture, job) => rotateBy(picture, degrees, job);
};

/** The correction for each EXIF orientation: a left-right mirror, then a clockwise rotation. */
const CORRECTIONS: Record<number, { mirror: boolean; degrees: number } | undefined> = {
  2: { mirror: true, degrees: 0 },
  3: { mirror: false, degrees: 180 },
  4: { mirror: true, degrees: 180 },
  5: { mirror: true, degrees: 270 },
  6: { mirror: false, degrees: 90 },
  7: { mirror: true, degrees: 90 },
  8: { mirror: false, degrees: 270 },
};

export const autoOrient: Transform = async (picture, job) => {
  const correction = CORRECTIONS[picture.orientation ?? 1];
  if (!correction) return picture;
  const mirrored = correction.mirror ? await job.render(picture.open().flop()) : picture;
  return { ...(await rotateBy(mirrored, correction.degrees, job)), orientation: 1 };
};
