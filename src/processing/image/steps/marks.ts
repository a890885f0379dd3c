import type { Sharp } from 'sharp';
import { splitOnce } from '../../../base/text.js';
import { Arguments, notImplemented } from '../../arguments.js';
import { decode, requireHeader } from '../formats/decode.js';
import { checkSourceSize, type Job } from '../job.js';
import type { Picture } from '../picture.js';
import { scaled, stretch } from './resize.js';
import { rotateBy } from './rotate.js';

/** Renders the watermark for `base`. */
export type Mark = (base: Picture, job: Job) => Promise<Picture>;

const MAX_TEXT_CHARACTERS = 64;
const TRIAL_FONT_SIZE = 16;

/** sharp reads text as Pango markup. */
const escapeMarkup = (text: string): string => text.replace(/[&<>]/g, (found) => `&#${found.charCodeAt(0)};`);

export function textMark(args: Arguments, text: string): Mark {
  if (Array.from(text).length > MAX_TEXT_CHARACTERS) {
    args.refuse('text', `must be at most ${MAX_TEXT_CHARACTERS} characters`);
  }
  if (!/[^\s\p{Default_Ignorable_Code_Point}]/u.test(text) || /\p{Cc}/u.test(text.replace(/[\r\n\t]/g, ''))) {
    args.refuse('text', 'must be visible text without control characters');
  }
  if (args.integer('shadow', 0, 100)) args.unsupported('shadow');
  const size = args.integer('size', 1, 1000) ?? 40;
  const degrees = args.integer('rotate', 0, 360) ?? 0;
  const markup = `<span foreground="${args.colour('color') ?? '#000000'}">${escapeMarkup(text)}</span>`;

  return async (_base, job) => {
    const draw = (pixels: number): Sharp =>
      job.sharp({ text: { text: markup, font: `sans ${pixels}`, dpi: 72, rgba: true } });
    // Rendered small first, to check the final size before allocating it.
    const trial = await job.pixels(draw(TRIAL_FONT_SIZE));
    job.checkSize('The watermark text', scaled(trial, size / TRIAL_FONT_SIZE));
    return rotateBy(await job.render(draw(size)), degrees, job);
  };
}

/** The watermark's width as a percentage of the image's, given as `P_` or as a resize step after its key. */
function readWidthPercent(args: Arguments, steps: string | undefined): number | undefined {
  if (steps === undefined) return args.integer('P', 1, 100);
  const percent = /^image\/resize,(P_[^,/]*)$/.exec(steps)?.[1];
  if (percent === undefined) throw notImplemented('steps on a watermark image other than resize,P_');
  return new Arguments('resize', [percent]).integer('P', 1, 100);
}

export function imageMark(args: Arguments, reference: string): Mark {
  const [key, steps] = splitOnce(reference, '?x-oss-process=');
  const percent = readWidthPercent(args, steps);

  return async (base, job) => {
    const source = await job.loadObject(key);
    checkSourceSize(source);
    const bytes = await source.read();
    const mark = await decode(job, bytes, await requireHeader(job.sharp, bytes, 'The watermark'), true);
    if (percent === undefined) return mark;
    return stretch(mark, scaled(mark, (base.width * percent) / 100 / mark.width), job);
  };
}
