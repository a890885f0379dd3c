import { expect, test } from 'vitest';
import { openPage } from '../../support/browser.js';
import { makeSource, startPush } from '../../support/ffmpeg.js';
import { presign, raw } from '../../support/raw-client.js';
import { ownServer, playUrl } from '../../support/server.js';

test("playlists and clips play from Chromium's address bar", async () => {
  const [server, source, page] = await Promise.all([ownServer(), makeSource(3), openPage()]);
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration: 1 } });
  await startPush(source, oss.getRtmpUrl('cam')).exited;
  await expect.poll(async () => (await oss.getChannelStatus('cam')).data.Status).toBe('Idle');
  const now = Math.floor(Date.now() / 1000);
  const query = { vod: '', startTime: now - 600, endTime: now + 600 };
  for (const name of ['range.m3u8', 'clip.mp4']) {
    await raw(server, 'POST', `/${bucket}/cam/${name}`, { query });
  }

  async function expectPlays(url) {
    await page.goto(url);
    const frames = () =>
      page.locator('video').evaluate((video) => video.getVideoPlaybackQuality().totalVideoFrames);
    await expect.poll(frames, { message: url }).toBeGreaterThan(0);
  }
  const range = presign(server, 'GET', `/${bucket}/cam`, {
    query: { ...query, 'x-oss-process': 'hls/sign' },
  });
  expect((await fetch(range)).headers.get('content-encoding')).toBe('gzip');
  await expectPlays(playUrl(oss, 'cam/playlist.m3u8'));
  await expectPlays(playUrl(oss, 'cam/range.m3u8'));
  await expectPlays(oss.signatureUrl('cam/clip.mp4'));
  await oss.putBucketACL(bucket, 'public-read');
  await expectPlays(`${server.url}/${bucket}/cam/playlist.m3u8`);
  await expectPlays(range);
});
