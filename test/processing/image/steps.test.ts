import sharp from 'sharp';
import { describe, expect, it } from 'vitest';
import {
  BLACK,
  BLUE,
  GREEN,
  look,
  paint,
  plain,
  quadrants,
  RED,
  result,
  run,
  WHITE,
  YELLOW,
} from './image-kit.js';

const png = await quadrants().png().toBuffer();
const grey = (level) => [level, level, level, 255];

describe('resize', () => {
  it.each([
    ['w_100', 100, 50],
    ['h_20', 40, 20],
    ['w_50,h_50', 50, 25],
    ['w_50,h_4000', 50, 25],
    ['m_mfit,w_50,h_50', 100, 50],
    ['m_fill,w_50,h_40', 50, 40],
    ['m_fill,w_50', 50, 50],
    ['m_pad,w_50,h_300', 50, 300],
    ['m_fixed,w_30,h_70', 30, 70],
    ['m_fixed,w_30', 30, 15],
    ['l_100', 100, 50],
    ['s_20', 40, 20],
    ['p_25', 50, 25],
    ['w_1', 1, 1],
    ['w_400,limit_0', 400, 200],
    ['p_150,limit_0', 300, 150],
    ['m_fill,w_300,h_300,limit_0', 300, 300],
  ])('%s makes 200x100 into %ix%i', async (args, width, height) => {
    expect((await result(png, `resize,${args}`)).size).toEqual([width, height]);
  });

  it.each([
    'w_400',
    'p_150',
    'm_mfit,w_150,h_150',
    'm_fill,w_150,h_150',
    'm_pad,w_300,h_300',
    'm_fixed,w_10,h_101',
  ])('%s returns the original rather than enlarging', async (args) =>
    expect((await run(png, `resize,${args}`)).bytes).toEqual(png),
  );

  it('finds the long side of an upright image', async () => {
    expect((await result(png, 'rotate,90/resize,l_100')).size).toEqual([50, 100]);
  });

  it('fill cuts the edges off, and pad adds colour', async () => {
    const framed = await paint(200, 100, (x) => (x < 40 || x >= 160 ? RED : BLUE))
      .png()
      .toBuffer();
    expect((await result(framed, 'resize,m_fill,w_50,h_50')).corners()).toEqual([BLUE, BLUE, BLUE, BLUE]);
    const padded = await result(png, 'resize,m_pad,w_100,h_100');
    expect([padded.at(5, 24), padded.at(5, 25), padded.at(95, 74)]).toEqual([WHITE, RED, YELLOW]);
    expect((await result(png, 'resize,m_pad,w_100,h_100,color_0000FF')).at(5, 5)).toEqual(BLUE);
  });
});

describe('crop', () => {
  it.each([
    ['g_nw', 0, 0],
    ['g_north', 90, 0],
    ['g_ne', 180, 0],
    ['g_west', 0, 45],
    ['g_center', 90, 45],
    ['g_east', 180, 45],
    ['g_sw', 0, 90],
    ['g_south', 90, 90],
    ['g_se', 180, 90],
    ['x_7,y_9,r_1', 7, 9],
    ['g_center,x_7,y_9', 97, 54],
  ])('%s starts at %i,%i', async (args, left, top) => {
    const ruler = await paint(200, 100, (x, y) => [x, y, 0, 255])
      .png()
      .toBuffer();
    const cut = await result(ruler, `crop,w_20,h_10,${args}`);
    expect([cut.size, cut.at(0, 0)]).toEqual([
      [20, 10],
      [left, top, 0, 255],
    ]);
  });

  it('stops at the edge, and refuses to start beyond it', async () => {
    expect((await result(png, 'crop,x_150,y_10,w_999')).size).toEqual([50, 90]);
    await expect(run(png, 'crop,x_200')).rejects.toThrow('starts outside the 200x100 image');
  });
});

describe('order', () => {
  it('runs left to right', async () => {
    expect((await result(png, 'rotate,90/crop,w_20,h_20')).at(0, 0)).toEqual(BLUE);
    expect((await result(png, 'crop,w_20,h_20/rotate,90')).at(0, 0)).toEqual(RED);
    expect((await result(png, 'resize,w_20/resize,w_80,limit_0/crop,x_60')).size).toEqual([20, 40]);
    expect((await result(png, 'bright,100/bright,-100')).at(0, 0)).toEqual(BLACK);
    expect((await result(png, 'bright,-100/bright,100')).at(0, 0)).toEqual(WHITE);
  });
});

describe('turning', () => {
  it('rotates clockwise, and leaves new corners clear or white', async () => {
    expect((await result(png, 'rotate,90')).corners()).toEqual([BLUE, RED, YELLOW, GREEN]);
    const slanted = await result(png, 'rotate,45');
    expect([slanted.size, slanted.at(0, 0)[3], slanted.at(70, 20)]).toEqual([[212, 212], 0, RED]);
    expect((await result(png, 'rotate,45/format,jpg')).at(0, 0)).toEqual(WHITE);
  });

  it.each([1, 2, 3, 4, 5, 6, 7, 8])('follows EXIF orientation %i unless told not to', async (orientation) => {
    const photo = await quadrants().withMetadata({ orientation }).jpeg().toBuffer();
    const upright = await look(await sharp(photo).autoOrient().toBuffer());
    for (const steps of ['auto-orient,1', 'resize,p_100', 'bright,0/contrast,0/auto-orient,1', 'crop,x_0']) {
      const turned = await result(photo, steps);
      expect([turned.size, turned.corners()], steps).toEqual([upright.size, upright.corners()]);
    }
    const [a, b, c, d] = upright.corners();
    expect((await result(photo, 'rotate,90')).corners()).toEqual([c, a, d, b]);
    expect((await result(photo, 'crop,w_20,h_20,g_ne')).corners()[0]).toEqual(b);
    expect((await result(photo, 'auto-orient,0/resize,w_100')).corners()).toEqual([RED, GREEN, BLUE, YELLOW]);
  });
});

describe('filters', () => {
  const edge = () =>
    paint(100, 10, (x) => grey(x < 50 ? 80 : 160))
      .png()
      .toBuffer();

  it.each([
    ['bright,20', 131, 211],
    ['bright,-20', 29, 109],
    ['contrast,50', 56, 176],
    ['contrast,-100', 128, 128],
  ])('%s maps levels 80 and 160 to %i and %i', async (steps, dark, light) => {
    const image = await result(await edge(), steps);
    expect([image.at(0, 0), image.at(99, 0)]).toEqual([grey(dark), grey(light)]);
  });

  it('leaves opacity alone', async () => {
    expect((await result(await plain(4, 4, [0, 0, 0, 100]), 'bright,20')).at(0, 0)).toEqual([
      51, 51, 51, 100,
    ]);
  });

  it('blurs as far as the radius and no further', async () => {
    for (const radius of [1, 3, 12]) {
      const image = await result(await edge(), `blur,r_${radius},s_20`);
      expect(image.at(50 - radius, 5)[0]).toBeGreaterThan(80);
      expect(image.at(49 - radius, 5)[0]).toBe(80);
    }
  });

  it('sharpens edges only', async () => {
    const image = await result(await edge(), 'sharpen,100');
    expect(image.at(49, 5)[0]).toBeLessThan(75);
    expect(image.at(50, 5)[0]).toBeGreaterThan(165);
    expect(image.at(10, 5)).toEqual(grey(80));
  });
});

describe('circle and rounded corners', () => {
  const opaqueArea = ({ data }) => data.reduce((sum, level, i) => sum + (i % 4 === 3 ? level / 255 : 0), 0);

  it('cuts a circle from the centre, no larger than fits', async () => {
    const image = await result(png, 'circle,r_30');
    expect([image.size, image.at(20, 20), image.at(40, 40)]).toEqual([[60, 60], RED, YELLOW]);
    expect(opaqueArea(image)).toBeCloseTo(Math.PI * 30 ** 2, -1);
    expect((await result(png, 'crop,h_75/circle,r_4096')).size).toEqual([75, 75]);
  });

  it('rounds corners, which are white in a JPEG', async () => {
    const image = await result(png, 'rounded-corners,r_20');
    expect(image.corners().map((pixel) => pixel[3])).toEqual([0, 0, 0, 0]);
    expect(opaqueArea(image)).toBeCloseTo(200 * 100 - (4 - Math.PI) * 20 ** 2, -1);
    expect((await result(png, 'rounded-corners,r_40/format,jpg')).corners()).toEqual([
      WHITE,
      WHITE,
      WHITE,
      WHITE,
    ]);
  });
});
