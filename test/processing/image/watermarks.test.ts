import { describe, expect, it } from 'vitest';
import { base64, BLUE, plain, RED, result, WHITE } from './image-kit.js';

const page = await plain(400, 200, WHITE);
const objects = {
  'marks/标志.png': await plain(40, 20, RED),
  huge: await plain(900, 900, BLUE),
  note: Buffer.from('no image'),
};
const mark = (args, key = 'marks/标志.png', limits = {}) =>
  result(page, `watermark,image_${base64(key)},${args}`, { objects, ...limits });
const write = (text, args = '') => result(page, `watermark,text_${base64(text)},${args}`);

describe('image watermarks', () => {
  it.each([
    ['', 350, 170],
    ['g_nw', 10, 10],
    ['g_ne,x_0,y_5', 360, 5],
    ['g_south,y_30', 180, 150],
    ['g_center', 180, 90],
    ['g_west,voffset_25', 10, 65],
  ])('"%s" puts the mark at %i,%i', async (args, left, top) => {
    const image = await mark(args);
    expect([image.ink(), image.at(left, top)]).toEqual([[left, top, 40, 20], RED]);
  });

  it('blends by t_', async () => {
    const [red, green] = (await mark('g_center,t_25')).at(200, 100);
    expect(red).toBeGreaterThan(253);
    expect(Math.abs(green - 191)).toBeLessThan(2);
  });

  it('scales to a share of the width', async () => {
    expect((await mark('g_nw,P_50')).ink()).toEqual([10, 10, 200, 100]);
    expect((await mark('g_nw', 'marks/标志.png?x-oss-process=image/resize,P_25')).ink()).toEqual([
      10, 10, 100, 50,
    ]);
  });

  it('tiles with gaps', async () => {
    const image = await mark('fill_1,padx_10,pady_10');
    expect([image.at(0, 0), image.at(45, 5), image.at(5, 25), image.at(355, 185)]).toEqual([
      RED,
      WHITE,
      WHITE,
      RED,
    ]);
  });

  it('cuts a mark that overhangs', async () => {
    expect((await mark('', 'huge')).ink()).toEqual([0, 0, 390, 190]);
    expect((await mark('fill_1', 'huge')).ink()).toEqual([0, 0, 400, 200]);
  });

  it('says what is wrong with a mark', async () => {
    await expect(mark('', 'absent')).rejects.toMatchObject({ code: 'NoSuchKey' });
    await expect(mark('', 'note')).rejects.toThrow('The watermark is not an image');
    await expect(mark('x_400')).rejects.toThrow('lies outside the 400x200 image');
    await expect(mark('', 'huge', { maxPixels: 100_000 })).rejects.toMatchObject({ code: 'ImageTooLarge' });
  });
});

describe('text watermarks', () => {
  it('draws in the colour, size and place asked for', async () => {
    const small = await write('HH', 'g_nw,color_0000FF,size_40');
    const [left, top, width, height] = small.ink();
    expect(Math.max(left, top)).toBeLessThan(13);
    expect(small.at(left + 2, top + 10)).toEqual(BLUE);
    expect((await write('HH', 'size_80')).ink()[3] / height).toBeCloseTo(2, 0.5);
    expect((await write('HH', 'rotate_90')).ink().slice(2)).toEqual([height, width]);
  });

  it('draws markup as the characters it is', async () => {
    const width = async (text) => (await write(text, 'size_20')).ink()[2];
    expect(await width('<b>H</b>')).toBeGreaterThan(4 * (await width('H')));
    expect(await width('&amp;')).toBeGreaterThan(3 * (await width('&')));
    expect(await width('</span> "a" <')).toBeGreaterThan(80);
  });

  it('refuses text too large to draw', async () => {
    await expect(write('W'.repeat(64), 'size_1000')).rejects.toMatchObject({ code: 'ImageTooLarge' });
  });

  it('names text that leaves no ink', async () => {
    await expect(write('\u200b')).rejects.toMatchObject({ code: 'InvalidArgument' });
  });
});
