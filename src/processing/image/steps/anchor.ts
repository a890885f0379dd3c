import type { Arguments } from '../../arguments.js';
import type { Size } from '../picture.js';

/** Where on each axis: 0 at the left or top, 1 at the right or bottom. */
export interface Anchor {
  across: number;
  down: number;
}

const NAMES = ['nw', 'north', 'ne', 'west', 'center', 'east', 'sw', 'south', 'se'] as const;

export function readAnchor(args: Arguments, fallback: (typeof NAMES)[number]): Anchor {
  const index = NAMES.indexOf(args.choice('g', NAMES) ?? fallback);
  return { across: (index % 3) / 2, down: Math.floor(index / 3) / 2 };
}

export interface Box extends Size {
  left: number;
  top: number;
}

/** Puts `inner` at the anchor of `outer`, then moves it right by `x` and down by `y`. */
export function place(inner: Size, outer: Size, { across, down }: Anchor, x = 0, y = 0): Box {
  return {
    left: Math.floor((outer.width - inner.width) * across) + x,
    top: Math.floor((outer.height - inner.height) * down) + y,
    width: inner.width,
    height: inner.height,
  };
}

/** The part of the box that lies on an image of this size, if any. */
export function clip(box: Box, image: Size): Box | undefined {
  const left = Math.max(0, box.left);
  const top = Math.max(0, box.top);
  const width = Math.min(image.width, box.left + box.width) - left;
  const height = Math.min(image.height, box.top + box.height) - top;
  return width > 0 && height > 0 ? { left, top, width, height } : undefined;
}
