import type { OverlayOptions } from 'sharp';
import { type Arguments, notImplemented, VALUE } from '../../arguments.js';
import type { Job } from '../job.js';
import { type Picture, TRANSPARENT } from '../picture.js';
import { clip, place, readAnchor } from './anchor.js';
import { imageMark, type Mark, textMark } from './marks.js';
import type { StepParser } from './step.js';

const MAX_OFFSET = 4096;
const DEFAULT_MARGIN = 10;

/** The visible part of a watermark, and its position. sharp refuses an overlay larger than the image. */
type Layout = (mark: Picture, base: Picture, job: Job) => Promise<{ shown: Picture; at: OverlayOptions }>;

function readMark(args: Arguments): Mark {
  args.unsupported('type', 'order', 'align', 'interval');
  const text = args.base64('text');
  const image = args.base64('image');
  if (text !== undefined && image !== undefined) {
    throw notImplemented('text_ and image_ in one watermark step');
  }
  if (text !== undefined) return textMark(args, text);
  return image === undefined ? args.refuse(VALUE, 'needs text_ or image_') : imageMark(args, image);
}

function anchored(args: Arguments): Layout {
  const anchor = readAnchor(args, 'se');
  const inwards = (name: string, side: number): number =>
    (args.integer(name, 0, MAX_OFFSET) ?? (side === 0.5 ? 0 : DEFAULT_MARGIN)) * (side === 1 ? -1 : 1);
  const x = inwards('x', anchor.across);
  const y = inwards('y', anchor.down) - (args.integer('voffset', -1000, 1000) ?? 0);

  return async (mark, base, job) => {
    const box = place(mark, base, anchor, x, y);
    const { left, top, ...size } =
      clip(box, base) ?? args.refuse(VALUE, `lies outside the ${base.width}x${base.height} image`);
    const part = { left: left - box.left, top: top - box.top, ...size };
    return { shown: await job.render(mark.open().extract(part)), at: { left, top } };
  };
}

function tiled(args: Arguments): Layout {
  const [gapX = 0, gapY = 0] = ['padx', 'pady'].map((name) => args.integer(name, 0, MAX_OFFSET));

  return async (mark, base, job) => {
    const width = Math.min(mark.width, base.width);
    const height = Math.min(mark.height, base.height);
    const gaps = { right: Math.min(gapX, base.width - width), bottom: Math.min(gapY, base.height - height) };
    const tile = mark
      .open()
      .extract({ left: 0, top: 0, width, height })
      .extend({ ...gaps, background: TRANSPARENT });
    return { shown: await job.render(tile), at: { tile: true, gravity: 'northwest' } };
  };
}

export const watermark: StepParser = (args) => {
  const makeMark = readMark(args);
  const layOut = args.flag('fill') ? tiled(args) : anchored(args);
  const opacity = (args.integer('t', 0, 100) ?? 100) / 100;

  return async (base, job) => {
    const { shown, at } = await layOut(await makeMark(base, job), base, job);
    const rgba = await job.render(shown.open().ensureAlpha());
    const { data, ...raw } = await job.pixels(rgba.open().linear([1, 1, 1, opacity], [0, 0, 0, 0]));
    return job.render(base.open().composite([{ input: data, raw, limitInputPixels: false, ...at }]));
  };
};
