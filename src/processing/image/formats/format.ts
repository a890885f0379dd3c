export const CONTENT_TYPES = {
  jpg: 'image/jpeg',
  png: 'image/png',
  webp: 'image/webp',
  bmp: 'image/bmp',
  gif: 'image/gif',
  tiff: 'image/tiff',
};

export type Format = keyof typeof CONTENT_TYPES;

export const FORMATS = Object.keys(CONTENT_TYPES) as Format[];

/** How the result is to be written. */
export interface Output {
  format?: Format;
  quality?: { percent: number; relative: boolean };
  interlace?: boolean;
}
