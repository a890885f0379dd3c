import { invalidArgument } from '../../../base/errors.js';
import { VALUE } from '../../arguments.js';
import { clip, place, readAnchor } from './anchor.js';
import type { StepParser } from './step.js';

export const crop: StepParser = (args) => {
  if (['auto', 'face'].includes(args.text('g') ?? '')) args.unsupported('g');
  args.unsupported('p');
  if (!['x', 'y', 'w', 'h'].some((name) => args.has(name))) args.refuse(VALUE, 'needs x_, y_, w_ or h_');
  const [x = 0, y = 0, width = 0, height = 0] = ['x', 'y', 'w', 'h'].map((name) =>
    args.integer(name, 0, 30_000),
  );
  const anchor = readAnchor(args, 'nw');
  // OSS accepts this undocumented argument, and SDK samples send it.
  args.text('r');

  return (picture, job) => {
    const wanted = { width: width || picture.width, height: height || picture.height };
    const box = clip(place(wanted, picture, anchor, x, y), picture);
    if (box) return job.render(picture.open().extract(box));
    throw invalidArgument(
      'crop',
      `x_${x},y_${y}`,
      `starts outside the ${picture.width}x${picture.height} image`,
    );
  };
};
