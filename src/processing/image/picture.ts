import type { Sharp } from 'sharp';

export interface Size {
  width: number;
  height: number;
}

/** An image between two steps. */
export interface Picture extends Size {
  /** Starts a new pipeline from it. */
  open(): Sharp;
  /** The EXIF orientation, if the pixels have not been rotated to match it. */
  orientation?: number;
}

/** Rows of 8-bit RGB or RGBA, top row first. */
export interface Pixels extends Size {
  data: Buffer;
  channels: 3 | 4;
}

export interface ImageSource {
  size: number;
  read(): Promise<Buffer>;
}

export const TRANSPARENT = { r: 255, g: 255, b: 255, alpha: 0 };
