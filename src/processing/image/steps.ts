import { invalidArgument } from '../../base/errors.js';
import { Arguments, notImplemented, VALUE } from '../arguments.js';
import { FORMATS, type Output } from './formats/format.js';
import { circle, roundedCorners } from './steps/corners.js';
import { crop } from './steps/crop.js';
import { blur, bright, contrast, sharpen } from './steps/filters.js';
import { resize } from './steps/resize.js';
import { rotate, autoOrient } from './steps/rotate.js';
import type { StepParser, Transform } from './steps/step.js';
import { watermark } from './steps/watermark.js';

const MAX_STEPS = 20;

export interface Plan {
  transforms: Transform[];
  output: Output;
  /** Whether the EXIF orientation is applied as the image is decoded. */
  upright: boolean;
  /** Whether the reply is the result's metadata instead of the image. */
  info: boolean;
}

const TRANSFORMS = new Map<string, StepParser>(
  Object.entries({
    resize,
    crop,
    rotate,
    blur,
    bright,
    contrast,
    sharpen,
    circle,
    'rounded-corners': roundedCorners,
    watermark,
  }),
);

const UNSUPPORTED_STEPS = [
  'indexcrop',
  'average-hue',
  'blindwatermark',
  'deblindwatermark',
  'faces',
  'bodies',
  'cars',
  'codes',
  'labels',
  'score',
];
const UNSUPPORTED_FORMATS = ['heic', 'avif'];

function addStep(plan: Plan, name: string, args: Arguments): void {
  switch (name) {
    case 'format': {
      const given = args.text(VALUE)?.toLowerCase() ?? args.missing(VALUE);
      if (UNSUPPORTED_FORMATS.includes(given)) throw notImplemented(`format,${given}`);
      plan.output.format = given === 'jpeg' ? 'jpg' : args.choice(VALUE, FORMATS);
      return;
    }
    case 'quality': {
      const relative = !args.has('Q');
      const percent = args.integer(relative ? 'q' : 'Q', 1, 100) ?? args.refuse(VALUE, 'needs q_ or Q_');
      plan.output.quality = { percent, relative };
      return;
    }
    case 'interlace':
      plan.output.interlace = args.flag(VALUE) ?? args.missing(VALUE);
      return;
    case 'auto-orient': {
      const wanted = args.flag(VALUE) ?? args.missing(VALUE);
      plan.upright = wanted && plan.transforms.length === 0;
      if (wanted) plan.transforms.push(autoOrient);
      return;
    }
    case 'info':
      plan.info = true;
      return;
  }
  const parser = TRANSFORMS.get(name);
  if (parser) plan.transforms.push(parser(args));
  else if (UNSUPPORTED_STEPS.includes(name)) throw notImplemented(`the image step ${name}`);
  else throw invalidArgument('x-oss-process', name, `has an unknown image step "${name}"`);
}

export function parseSteps(text: string): Plan {
  const refuse = (rule: string): never => {
    throw invalidArgument('x-oss-process', text, rule);
  };
  const [kind, ...rest] = text.split('/');
  const steps = rest.filter((step) => step !== '');
  if (kind !== 'image' || steps.length === 0) refuse('must be "image/" and at least one step');
  if (steps.length > MAX_STEPS) refuse(`can have at most ${MAX_STEPS} steps`);

  const plan: Plan = { transforms: [], output: {}, upright: true, info: false };
  for (const step of steps) {
    if (plan.info) refuse('can have no step after info');
    const [name = '', ...parts] = step.split(',');
    const args = new Arguments(
      name,
      parts.filter((part) => part !== ''),
    );
    addStep(plan, name, args);
    args.finish();
  }
  return plan;
}

/** Throws what processing would throw for a bad step, without an image and without loading sharp. */
export function checkSteps(steps: string): void {
  parseSteps(steps);
}
