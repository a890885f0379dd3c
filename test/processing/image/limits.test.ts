import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { Images } from '../../../src/processing/image/images.js';
import { checkSteps } from '../../../src/processing/image/steps.js';
import { jobQueue } from '../../../src/processing/job-queue.js';
import { base64, plain, quadrants, RED, run } from './image-kit.js';

const png = await quadrants().png().toBuffer();
const refusal = (code, words) => expect.objectContaining({ code, message: expect.stringContaining(words) });
const text = `text_${base64('a')}`;

describe('checking steps', () => {
  it.each([
    ['', 'at least one step'],
    ['shrink,w_1', '"shrink"'],
    ['constructor', '"constructor"'],
    ['resize', 'resize needs w_'],
    ['resize,w_0', 'resize,w_ must be a whole number from 1 to 4096'],
    ['resize,w_4097', 'resize,w_'],
    ['resize,w_1.5', 'resize,w_'],
    ['resize,w_1,w_2', 'more than one value'],
    ['resize,w_1,z_2', 'resize,z_'],
    ['resize,w_1,p_2', 'resize,w_'],
    ['resize,w_1,m_squash', 'resize,m_'],
    ['resize,w_1,color_000000', 'resize,color_'],
    ['resize,w_1,m_pad,color_red', 'RRGGBB'],
    ['resize,w_1,100', '"100"'],
    ['crop,w_1,g_up', 'crop,g_'],
    ['rotate', 'rotate needs a value'],
    ['rotate,361', 'rotate must'],
    ['blur,r_3', 'blur,s_ is required'],
    ['sharpen,49', 'sharpen'],
    ['format,svg', 'format must be one of'],
    ['quality,q_1,Q_1', 'quality,q_'],
    ['info/rotate,90', 'after info'],
    ['watermark,t_5', 'needs text_ or image_'],
    ['watermark,text_%%', 'base64'],
    ['watermark,text__w', 'UTF-8'],
    [`watermark,text_${base64('a'.repeat(65))}`, '64 characters'],
    [`watermark,text_${base64('a\0')}`, 'control characters'],
    [`watermark,${text},fill_1,g_nw`, 'watermark,g_'],
    ['rotate,1/'.repeat(21), 'at most 20 steps'],
  ])('"%s" is an invalid argument', (steps, words) => {
    expect(() => checkSteps(`image/${steps}`)).toThrow(refusal('InvalidArgument', words));
  });

  it.each([
    ['indexcrop,x_1,i_0', 'indexcrop'],
    ['average-hue', 'average-hue'],
    ['format,heic', 'heic'],
    ['crop,w_1,g_face', 'crop,g_'],
    [`watermark,${text},shadow_50`, 'shadow_'],
    [`watermark,${text},type_${base64('wqy-zenhei')}`, 'type_'],
    [`watermark,${text},image_${base64('a')}`, 'one watermark step'],
    [`watermark,image_${base64('a?x-oss-process=image/rotate,9')}`, 'resize,P_'],
  ])('"%s" is not implemented', (steps, words) => {
    expect(() => checkSteps(`image/${steps}`)).toThrow(refusal('NotImplemented', words));
  });

  it('does not load sharp', () => {
    const built = (name) => new URL(`../../../dist/processing/image/${name}.js`, import.meta.url);
    const script = `
      new (await import('${built('images')}')).Images({ maxPixels: 1, concurrency: 1 });
      (await import('${built('steps')}')).checkSteps('image/resize,w_1');
      const loaded = () => process.report.getReport().sharedObjects.some((path) => path.includes('sharp'));
      const before = loaded();
      await (await import('${built('load-sharp')}')).loadSharp();
      console.log(before, loaded());`;
    expect(execFileSync(process.execPath, ['--input-type=module', '-e', script]).toString()).toBe(
      'false true\n',
    );
  });
});

describe('limits', () => {
  it('refuses more than 20 MB without reading it', async () => {
    const source = { size: 20 * 2 ** 20 + 1, read: () => expect.unreachable() };
    const processing = new Images({ maxPixels: 1e6, concurrency: 1 }).process(source, 'image/info', () => {});
    await expect(processing).rejects.toEqual(refusal('ImageTooLarge', 'bytes'));
  });

  it('refuses a source with too long a side or too many pixels', async () => {
    await expect(run(await plain(30_001, 1, RED), 'resize,w_9')).rejects.toEqual(
      refusal('ImageTooLarge', '30001x1'),
    );
    await expect(run(png, 'resize,w_9', { maxPixels: 19_999 })).rejects.toEqual(
      refusal('ImageTooLarge', '200x100'),
    );
    await expect(run(png, 'resize,w_9', { maxPixels: 20_000 })).resolves.toBeDefined();
  });

  it.each([
    'resize,p_200,limit_0',
    'resize,m_pad,w_200,h_4000',
    'resize,m_fill,w_1,h_400,limit_0',
    'rotate,45',
  ])('refuses a large result of %s even if a later step shrinks it', (step) =>
    expect(run(png, `${step}/resize,w_9`, { maxPixels: 30_000 })).rejects.toEqual(
      refusal('ImageTooLarge', 'The result of'),
    ),
  );

  it('gives up when time runs out', async () => {
    const slow = run(png, `resize,p_1000,limit_0/${'blur,r_50,s_50/'.repeat(19)}`, { seconds: 0.05 });
    await expect(slow).rejects.toEqual(refusal('ImageTooLarge', 'took longer'));
  });

  it('reads a source only when its job has its turn', async () => {
    const images = new Images({ maxPixels: 1e6, concurrency: 1 });
    const releases = [];
    const source = {
      size: png.length,
      read: () => new Promise((resolve) => releases.push(() => resolve(png))),
    };
    const [first, second] = [1, 2].map(() => images.process(source, 'image/info', () => {}));
    await expect.poll(() => releases.length).toBe(1);
    releases[0]();
    await first;
    await expect.poll(() => releases.length).toBe(2);
    releases[1]();
    await second;
  });
});

describe('a job queue', () => {
  it('runs in order, refuses past its limit, and outlives a failed job', async () => {
    const queue = jobQueue({ running: 1, waiting: 2 });
    const started = [];
    let fail;
    const first = queue.run(() => new Promise((_resolve, reject) => (fail = reject)));
    const waiting = ['a', 'b'].map((name) => queue.run(async () => started.push(name)));
    await expect(queue.run(async () => started.push('c'))).rejects.toMatchObject({
      code: 'ServiceUnavailable',
    });
    expect(started).toEqual([]);
    fail(new Error('broken'));
    await expect(first).rejects.toThrow('broken');
    await Promise.all(waiting);
    await queue.run(async () => started.push('d'));
    expect(started).toEqual(['a', 'b', 'd']);
  });
});
