import { type Arguments, VALUE } from '../../arguments.js';
import type { Job } from '../job.js';
import type { Picture, Size } from '../picture.js';
import type { StepParser } from './step.js';

const MODES = ['lfit', 'mfit', 'fill', 'pad', 'fixed'] as const;
type Mode = (typeof MODES)[number];
const MAX_SIDE = 4096;

export function scaled({ width, height }: Size, factor: number): Size {
  return { width: Math.max(1, Math.round(width * factor)), height: Math.max(1, Math.round(height * factor)) };
}

export function stretch(picture: Picture, size: Size, job: Job): Promise<Picture> {
  job.checkSize('The result of resize', size);
  return job.render(picture.open().resize({ ...size, fit: 'fill' }));
}

/** The sides asked for. Which is the long one depends on the image. */
function readSides(args: Arguments): (image: Size) => Partial<Size> {
  const side = (name: string): number | undefined => args.integer(name, 1, MAX_SIDE);
  if (args.has('w') || args.has('h')) {
    const sides = { width: side('w'), height: side('h') };
    return () => sides;
  }
  const [long, short] = [side('l'), side('s')];
  if (long === undefined && short === undefined) args.refuse(VALUE, 'needs w_, h_, l_, s_ or p_');
  return (image) =>
    image.width >= image.height ? { width: long, height: short } : { width: short, height: long };
}

/** The size the image is scaled to, and for `fill` and `pad` the frame it is then cut or padded to. */
function layOut(mode: Mode, image: Size, { width, height }: Partial<Size>): { size: Size; frame?: Size } {
  if (mode === 'fixed' && width && height) return { size: { width, height } };
  const framed = mode === 'fill' || mode === 'pad';
  const frame = framed ? { width: width ?? height ?? 1, height: height ?? width ?? 1 } : undefined;
  const sides = frame ?? { width, height };
  const factors = [(sides.width ?? 0) / image.width, (sides.height ?? 0) / image.height].filter(Boolean);
  const covers = mode === 'mfit' || mode === 'fill';
  return { size: scaled(image, covers ? Math.max(...factors) : Math.min(...factors)), frame };
}

const enlarges = (from: Size, to: Size): boolean => to.width > from.width || to.height > from.height;

export const resize: StepParser = (args) => {
  const limited = args.flag('limit') ?? true;
  const percent = args.integer('p', 1, 1000);
  if (percent !== undefined) {
    return async (picture, job) =>
      limited && percent > 100 ? picture : stretch(picture, scaled(picture, percent / 100), job);
  }
  const mode = args.choice('m', MODES) ?? 'lfit';
  const sidesFor = readSides(args);
  const background = mode === 'pad' ? (args.colour('color') ?? '#ffffff') : undefined;

  return async (picture, job) => {
    const { size, frame } = layOut(mode, picture, sidesFor(picture));
    if (limited && enlarges(picture, size)) return picture;
    if (!frame) return stretch(picture, size, job);
    for (const made of [size, frame]) job.checkSize('The result of resize', made);
    const fit = background ? ({ fit: 'contain', background } as const) : ({ fit: 'cover' } as const);
    return job.render(picture.open().resize({ ...frame, ...fit }));
  };
};
