import { VALUE } from '../../arguments.js';
import type { StepParser } from './step.js';

export const blur: StepParser = (args) => {
  const radius = args.integer('r', 1, 50) ?? args.missing('r');
  const sigma = args.integer('s', 1, 50) ?? args.missing('s');
  // sharp takes no radius, but ends the kernel where the bell curve falls below this height.
  const minAmplitude = Math.max(0.001, Math.exp(-((radius + 0.5) ** 2) / (2 * sigma ** 2)));
  // The faster integer kernel shifts flat areas by several levels.
  return (picture, job) => job.render(picture.open().blur({ sigma, minAmplitude, precision: 'float' }));
};

export const bright: StepParser = (args) => {
  const percent = args.integer(VALUE, -100, 100) ?? args.missing(VALUE);
  return (picture, job) => job.render(picture.open().linear(1, (255 * percent) / 100));
};

export const contrast: StepParser = (args) => {
  const slope = 1 + (args.integer(VALUE, -100, 100) ?? args.missing(VALUE)) / 100;
  return (picture, job) => job.render(picture.open().linear(slope, 128 * (1 - slope)));
};

export const sharpen: StepParser = (args) => {
  const sigma = (args.integer(VALUE, 50, 399) ?? args.missing(VALUE)) / 100;
  return (picture, job) => job.render(picture.open().sharpen({ sigma }));
};
