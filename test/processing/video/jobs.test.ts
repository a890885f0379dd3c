import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pino } from 'pino';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { Videos } from '../../../src/processing/video/videos.js';
import { DiskSpace } from '../../../src/store/blobs/disk/disk-space.js';
import { ScratchSpace } from '../../../src/store/blobs/disk/scratch-space.js';
import { aroundNow, newStage } from '../../live/stage.js';
import { ffmpeg } from '../../support/ffmpeg.js';
import { picturesOf } from '../../support/media-checks.js';
import { encode, encodeHevc, saved } from '../../support/media-sources.js';
import { ownServer, useServer } from '../../support/server.js';
import { scratchDirectory } from '../../support/store.js';

const server = useServer();

test.for([
  ['HEVC', () => [encodeHevc({ seconds: 2 })]],
  ['two resolutions', () => [encode({ seconds: 2 }), encode({ seconds: 2, size: '320x180' })]],
])('a clip of %s has the pictures that were sent', async ([, make]) => {
  const [stage, ...sources] = await Promise.all([newStage(server), ...make()]);
  for (const { tags } of sources) await stage.publish(tags);
  expect((await stage.call('POST', 'cam/a.mp4', { vod: '', ...aroundNow() })).outcome).toBe('200');
  const sent = await Promise.all(sources.map(({ file }) => picturesOf(file)));
  expect(await picturesOf((await stage.oss.get('cam/a.mp4')).content)).toEqual(sent.flat());
});

test("a snapshot follows the video's rotation only with ar_auto", async () => {
  const [stage, { file }] = await Promise.all([newStage(server), encode({ seconds: 2 })]);
  const turned = join(scratchDirectory(), 'turned.mp4');
  await ffmpeg('-i', await saved(file), '-c', 'copy', turned);
  // The track's matrix is set by hand, since the option for it differs between releases of ffmpeg.
  const bytes = await readFile(turned);
  [0, 0x10000, 0, -0x10000, 0].forEach((value, index) =>
    bytes.writeInt32BE(value, bytes.indexOf('tkhd') + 44 + 4 * index),
  );
  await stage.oss.put('v', bytes);
  const widthWith = async (steps) =>
    (
      await sharp(
        (await stage.call('GET', 'v', { 'x-oss-process': `video/snapshot,${steps}` })).bytes,
      ).metadata()
    ).width;
  expect([await widthWith('t_0'), await widthWith('t_0,ar_auto')]).toEqual([160, 90]);
});

test('a job that takes too long is killed, and the next gets its turn', async () => {
  const directory = scratchDirectory();
  const ffmpegPath = join(directory, 'stuck');
  await writeFile(ffmpegPath, '#!/bin/sh\nexec sleep 100\n', { mode: 0o755 });
  const videos = new Videos({
    ffmpegPath,
    concurrency: 1,
    stillMs: 500,
    scratch: await ScratchSpace.open(join(directory, 'jobs'), new DiskSpace(directory, 0)),
    log: pino({ level: 'silent' }),
  });
  const take = () =>
    videos
      .still({ size: 1, read: () => [Buffer.of(0)] }, { timeMs: 0, format: 'jpg' })
      .catch((error) => error.message);
  expect(await Promise.all([take(), take()])).toEqual(Array(2).fill('The video job took over 0.5 s.'));
});

test.for([
  ['fails', 'echo "error while loading shared libraries" >&2; exit 1', '500 InternalError'],
  ['is killed', 'kill -KILL $$', '500 InternalError'],
  ['fills the disk', 'echo "write: No space left on device" >&2; exit 1', '507 InsufficientStorage'],
  [
    'fills the disk and exits with 0',
    'echo "Error writing trailer: No space left on device" >&2',
    '507 InsufficientStorage',
  ],
])("an ffmpeg that %s is not the caller's fault", async ([, script, outcome]) => {
  const ffmpegPath = join(scratchDirectory(), 'broken');
  await writeFile(ffmpegPath, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  const broken = await ownServer({ ffmpegPath });
  const [stage, { tags }] = await Promise.all([newStage(broken), encode({ seconds: 2 })]);
  await stage.publish(tags);
  const [segment] = await stage.keys(/\.ts$/);
  const replies = [
    await stage.call('POST', 'cam/a.mp4', { vod: '', ...aroundNow() }),
    await stage.call('GET', segment, { 'x-oss-process': 'video/snapshot,t_0' }),
    await stage.call('GET', 'cam', { live: '', comp: 'thumbnail' }),
    await stage.call('POST', 'cam', { live: '', comp: 'test-pattern' }),
  ];
  expect(replies.map((reply) => reply.outcome)).toEqual(Array(4).fill(outcome));
  expect(broken.logs.filter((line) => line.includes('FfmpegFailure'))).toHaveLength(4);
  expect(await stage.keys(/\.mp4$/)).toEqual([]);
});
