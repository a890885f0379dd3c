import { execFileSync } from 'node:child_process';
import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import { jpegQuality } from '../../../src/processing/image/formats/jpeg-quality.js';
import { Images } from '../../../src/processing/image/images.js';
import { BLUE, GREEN, look, plain, quadrants, RED, result, run, sourceOf, YELLOW } from './image-kit.js';

const png = await quadrants(202, 100).png().toBuffer();
const CORNERS = [RED, GREEN, BLUE, YELLOW];
const convert = (input, ...args) =>
  execFileSync('ffmpeg', ['-v', 'error', '-i', '-', ...args, '-f', 'image2pipe', '-'], { input });
const info = async (bytes, steps) => JSON.parse((await run(bytes, steps)).bytes.toString());

describe('formats', () => {
  it.each(['jpg', 'png', 'webp', 'bmp', 'gif', 'tiff'])('writes and reads %s', async (format) => {
    const { bytes, contentType } = await run(png, `format,${format}`);
    expect(contentType).toBe(`image/${format.replace('jpg', 'jpeg')}`);
    expect((await info(bytes, 'info')).Format.value).toBe(format);
    expect((await run(bytes, 'resize,w_50')).contentType).toBe(contentType);
    expect((await result(bytes, 'resize,w_50/format,png')).corners()).toEqual(CORNERS);
  });

  it('writes a BMP that ffmpeg reads to the same pixels', async () => {
    const decoded = await look(convert((await run(png, 'format,bmp')).bytes, '-c:v', 'png'));
    expect(decoded.data.equals((await look(png)).data)).toBe(true);
  });

  it.each(['bgr24', 'bgra', 'rgb565le', 'rgb555le', 'pal8', 'monob'])(
    'reads a %s BMP as ffmpeg does',
    async (layout) => {
      const bmp = convert(png, '-c:v', 'bmp', '-pix_fmt', layout);
      const expected = await look(convert(bmp, '-c:v', 'png', '-pix_fmt', 'rgba'));
      const { data } = await result(bmp, 'format,png');
      expect(data.length).toBe(expected.data.length);
      expect(data.every((level, i) => Math.abs(level - expected.data[i]) < 8)).toBe(true);
    },
  );

  it.each([
    ['grey', (image) => image.toColourspace('b-w').png()],
    ['grey with alpha', (image) => image.toColourspace('b-w').png().ensureAlpha()],
    ['16-bit', (image) => image.toColourspace('rgb16').png()],
    ['16-bit grey', (image) => image.toColourspace('grey16').png()],
    ['CMYK', (image) => image.toColourspace('cmyk').jpeg()],
  ])('treats a %s source like any other', async (_kind, save) => {
    const source = await save(sharp(await plain(40, 40, [100, 100, 100, 255])).removeAlpha()).toBuffer();
    const [, grey] = (await look(source)).at(20, 20);
    for (const [steps, level] of [
      ['bright,20', grey + 51],
      ['circle,r_20', grey],
      ['rotate,30', grey],
      ['format,bmp', grey],
    ]) {
      const image = await result((await run(source, steps)).bytes, 'format,png');
      expect(Math.abs(image.at(20, 20)[1] - level), steps).toBeLessThan(3);
    }
    const padded = await result(source, 'resize,m_pad,w_20,h_40,color_FF0000/format,png');
    expect(padded.at(0, 0)).toEqual(RED);
  });

  it('interlaces on request', async () => {
    for (const format of ['jpg', 'png', 'gif']) {
      for (const flag of [0, 1]) {
        const { bytes } = await run(png, `interlace,${flag}/format,${format}`);
        expect((await sharp(bytes).metadata()).isProgressive).toBe(flag === 1);
      }
    }
  });

  it.each([
    ['q_50', 40],
    ['Q_50', 50],
    ['Q_95', 80],
  ])('quality,%s on a JPEG of quality 80 gives %i', async (args, quality) => {
    const { bytes } = await run(await quadrants().jpeg({ quality: 80 }).toBuffer(), `quality,${args}`);
    expect(jpegQuality(bytes)).toBe(quality);
  });

  it('sets the quality of webp, and leaves a lossless result as it is', async () => {
    const size = async (quality) => (await run(png, `format,webp/quality,q_${quality}`)).bytes.length;
    expect(await size(5)).toBeLessThan(await size(100));
    expect((await run(png, 'quality,q_50')).bytes).toEqual((await run(png, 'format,png')).bytes);
  });
});

describe('facts', () => {
  it('info describes the source, or the result of the steps before it', async () => {
    expect(await info(png, 'info')).toEqual({
      FileSize: { value: String(png.length) },
      Format: { value: 'png' },
      ImageHeight: { value: '100' },
      ImageWidth: { value: '202' },
    });
    expect(await info(png, 'crop,w_9/format,jpg/info')).toMatchObject({
      Format: { value: 'jpg' },
      ImageWidth: { value: '9' },
    });
  });

  it('describe knows images from other files', async () => {
    const images = new Images({ maxPixels: 1, concurrency: 1 });
    expect(await images.describe(sourceOf(png))).toEqual({ width: 202, height: 100, format: 'png' });
    expect(await images.describe(sourceOf(Buffer.from('text')))).toBeUndefined();
    expect(await images.describe({ size: 1e9, read: () => expect.unreachable() })).toBeUndefined();
  });
});

describe('files that are no usable image', () => {
  it.each(['', 'BM', 'text', '%PDF-1.4', '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'])(
    'refuses "%s"',
    (text) => expect(run(Buffer.from(text), 'format,png')).rejects.toThrow('The object is not an image'),
  );

  it.each(['jpg', 'png', 'webp', 'bmp', 'tiff'])('refuses a %s that is cut short', async (format) => {
    const { bytes } = await run(png, `format,${format}`);
    const cut = bytes.subarray(0, Math.floor(bytes.length * 0.7));
    await expect(run(cut, 'resize,w_50')).rejects.toMatchObject({ code: 'BadRequest' });
  });
});
