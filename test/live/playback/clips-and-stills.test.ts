import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { AccessKeys } from '../../../src/access/keys.js';
import { ffmpeg, frameHashes, makeSource } from '../../support/ffmpeg.js';
import { raw } from '../../support/raw-client.js';
import { readFlv } from '../../support/rtmp-publisher.js';
import { ownServer, ROOT_KEY, startInProcess, useServer } from '../../support/server.js';
import { scratchDirectory } from '../../support/store.js';
import { aroundNow, between, makeTags, newStage } from '../stage.js';

const server = useServer();
const snapshot = (stage, key, steps) =>
  stage.call('GET', key, { 'x-oss-process': `video/snapshot,${steps}` });
const live = (comp) => ({ live: '', comp });

/** Four seconds that get one step of 2 brighter with each frame, with a key frame each second. */
async function ramp(extension) {
  const file = join(scratchDirectory(), `ramp.${extension}`);
  await ffmpeg(
    ...['-f', 'lavfi', '-i', 'color=size=64x32:rate=25:duration=4,format=yuv420p,geq=16+N*2:128:128'],
    ...['-c:v', 'libx264', '-crf', '5', '-x264-params', 'keyint=25:scenecut=0', file],
  );
  return readFile(file);
}

const frameOf = async (picture) =>
  Math.round(((await sharp(picture).stats()).channels[0].mean * 219) / 255 / 2);

async function userWith(...Action) {
  const policy = { Version: '1', Statement: [{ Effect: 'Allow', Action, Resource: '*' }] };
  const keys = new AccessKeys(server.store, server.clock, ROOT_KEY);
  return keys.issueTemporary(await keys.identify(ROOT_KEY.accessKeyId), 900, JSON.stringify(policy));
}

test('a clip across two publishes is a fast-start MP4 with every frame and no gap', async () => {
  const [stage, source] = await Promise.all([newStage(server), makeSource(3)]);
  await stage.oss.putBucketEncryption(stage.bucket, { SSEAlgorithm: 'AES256' });
  const tags = readFlv(await readFile(source));
  await stage.publish(tags);
  await stage.publish(tags);
  expect((await stage.call('POST', 'cam/both.mp4', { vod: '', ...aroundNow() })).outcome).toBe('200');

  const { content } = await stage.oss.get('cam/both.mp4');
  expect(content.indexOf('moov')).toBeLessThan(content.indexOf('mdat'));
  const header = content.indexOf('mvhd');
  expect(content.readUInt32BE(header + 20) / content.readUInt32BE(header + 16)).toBeCloseTo(6.1, 0);
  const file = join(scratchDirectory(), 'clip.mp4');
  await writeFile(file, content);
  const { video, audio } = await frameHashes(source);
  expect(await frameHashes(file)).toEqual({ video: [...video, ...video], audio: [...audio, ...audio] });
  expect(await readdir(join(server.dataDir, 'video-jobs'))).toEqual([]);
});

test('a clip needs the right to read and to write, and tracks that stay the same', async () => {
  const [stage, tags] = await Promise.all([newStage(server), makeTags(2)]);
  await stage.publish(tags);
  const clip = (key?) => stage.call('POST', 'cam/a.mp4', { vod: '', ...aroundNow() }, { key });
  for (const only of ['oss:GetObject', 'oss:PutObject']) {
    expect((await clip(await userWith('oss:PostVodPlaylist', only))).outcome).toBe('403 AccessDenied');
  }
  await stage.publish(tags.filter(({ type }) => type === 'video'));
  expect((await clip()).text).toContain('The codecs or tracks change at');
});

test.for(['mp4', 'ts', 'mkv'])(
  'video/snapshot finds the right frame of an encrypted %s',
  async (extension) => {
    const stage = await newStage(server);
    await stage.oss.put('v', await ramp(extension), {
      headers: { 'x-oss-server-side-encryption': 'AES256' },
    });
    expect(await frameOf((await snapshot(stage, 'v', 't_2400,f_png')).bytes)).toBe(60);
    const fast = await snapshot(stage, 'v', 't_2400,m_fast,w_32,h_0');
    expect(await frameOf(fast.bytes)).toBe(50);
    expect(await sharp(fast.bytes).metadata()).toMatchObject({ format: 'jpeg', width: 32, height: 16 });
    expect((await snapshot(stage, 'v', 't_9000')).text).toContain('no frame at 9000 ms');
  },
);

test('a snapshot can be saved, and a playlist or script is not followed', async () => {
  const stage = await newStage(server);
  const local = join(scratchDirectory(), 'local.ts');
  await writeFile(local, await ramp('ts'));
  await stage.oss.put('v.ts', local);
  await stage.oss.processObjectSave('v.ts', 'v.png', 'video/snapshot,t_1000,f_png');
  expect(await frameOf((await stage.oss.get('v.png')).content)).toBe(25);

  const playlist = (uri) => `#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n${uri}\n#EXT-X-ENDLIST\n`;
  for (const text of [
    playlist(local),
    playlist(stage.oss.signatureUrl('v.ts')),
    `ffconcat version 1.0\nfile ${local}\n`,
    '',
  ]) {
    await stage.oss.put('list.m3u8', Buffer.from(text));
    expect((await snapshot(stage, 'list.m3u8', 't_0')).text).toContain('The object is not a video');
  }
});

test('a channel writes snapshots of new key frames to a bucket that its maker may write', async () => {
  const [destination, tags] = await Promise.all([server.newBucket(), makeTags(3)]);
  const Snapshot = {
    RoleName: 'role',
    DestBucket: destination.options.bucket,
    NotifyTopic: 'topic',
    Interval: '1',
  };
  const stage = await newStage(server, { FragDuration: 100 }, { Snapshot });
  expect((await stage.oss.getChannel('cam')).data.Snapshot).toEqual(Snapshot);
  const { securityToken: stsToken, ...key } = await userWith('oss:PutLiveChannel', 'oss:GetObject');
  const limited = server.client({
    ...key,
    stsToken,
    bucket: stage.bucket,
    refreshSTSToken: () => ({ ...key, stsToken }),
    refreshSTSTokenInterval: 1e6,
  });
  await expect(limited.putChannel('other', { Target: { Type: 'HLS' }, Snapshot })).rejects.toThrow(
    'oss:PutObject',
  );

  const publisher = await stage.connect();
  const pictures = async () => (await destination.list({})).objects;
  await publisher.sendTags(between(tags, 0, 900));
  await expect.poll(pictures).toHaveLength(1);
  await publisher.sendTags(between(tags, 900, 1900));
  await expect.poll(pictures).toHaveLength(2);
  const [first, second] = await pictures();
  expect(second.name).toMatch(/^cam\/\d{13}\.jpg$/);
  expect(second.etag).not.toBe(first.etag);
  expect(await sharp((await destination.get(second.name)).content).metadata()).toMatchObject({
    format: 'jpeg',
    width: 320,
  });
  await publisher.end();
});

test('a test pattern goes live for signed callers, has a thumbnail, and stops', async () => {
  const stage = await newStage(server);
  await stage.oss.putBucketACL(stage.bucket, 'public-read-write');
  expect((await stage.call('GET', 'cam', live('thumbnail'))).status).toBe(404);
  expect((await stage.call('POST', 'cam', live('test-pattern'), { key: null })).status).toBe(403);
  expect((await stage.call('POST', 'cam', live('test-pattern'))).outcome).toBe('200');
  expect((await stage.call('POST', 'cam', live('test-pattern'))).outcome).toBe('409 ChannelStillLive');
  expect((await stage.call('GET', 'cam', live('health'))).values('TestPattern')).toEqual(['true']);
  await expect.poll(async () => (await stage.keys(/\.ts$/)).length).toBeGreaterThan(1);
  expect((await stage.oss.getChannelStatus('cam')).data).toMatchObject({
    Video: { Width: '640' },
    Audio: { Codec: 'AAC' },
  });

  expect((await stage.call('DELETE', 'cam', live('test-pattern'))).status).toBe(204);
  expect(await stage.status()).toBe('Idle');
  const { bytes, headers } = await stage.call('GET', 'cam', live('thumbnail'));
  expect(await sharp(bytes).metadata()).toMatchObject({ format: 'jpeg', width: 480, height: 270 });
  const again = await stage.call('GET', 'cam', live('thumbnail'), {
    headers: { 'if-none-match': headers.etag },
  });
  expect(again.status).toBe(304);
  await stage.oss.putChannelStatus('cam', 'disabled');
  expect((await stage.call('POST', 'cam', live('test-pattern'))).outcome).toBe('409 LiveChannelDisabled');
});

test('without ffmpeg, recording works and the rest says what is missing', async () => {
  const stage = await newStage(await ownServer({ ffmpegPath: '/no/such/ffmpeg' }));
  await stage.publish(await makeTags(2));
  for (const answer of [
    await stage.call('POST', 'cam/a.mp4', { vod: '', ...aroundNow() }),
    await stage.call('GET', 'cam', live('thumbnail')),
    await stage.call('POST', 'cam', live('test-pattern')),
  ]) {
    expect(answer).toMatchObject({ status: 501, text: expect.stringContaining('ffmpegPath') });
  }
});

test('a server that stops kills the job under way', async () => {
  const directory = scratchDirectory();
  const [ffmpegPath, pidFile] = [join(directory, 'stuck'), join(directory, 'pid')];
  await writeFile(ffmpegPath, `#!/bin/sh\necho $$ > ${pidFile}\nexec sleep 50\n`, { mode: 0o755 });
  const stopping = await startInProcess({ ffmpegPath });
  const stage = await newStage(stopping);
  await stage.oss.put('v', Buffer.from('video'));
  const request = snapshot(stage, 'v', 't_0');
  await expect.poll(() => readFile(pidFile, 'utf8')).toMatch(/\d\n/);
  await stopping.close();
  expect((await request).text).toContain('shutting down');
  const pid = Number(await readFile(pidFile, 'utf8'));
  expect(() => process.kill(pid, 0)).toThrow('ESRCH');
});

test('health tells why the last publish was refused, and the stat stays bare', async () => {
  const stage = await newStage(server);
  const health = () => raw(server, 'GET', `/${stage.bucket}/cam`, { query: live('health') });
  expect((await health()).text).not.toContain('LastRefusal');
  await expect(stage.connect('x')).rejects.toThrow('SignatureDoesNotMatch');
  expect((await health()).values('Code')).toEqual(['SignatureDoesNotMatch']);
  expect((await stage.oss.getChannelStatus('cam')).data).toEqual({ Status: 'Idle' });
});

test('a snapshot that fails and a tag that is cut short are warnings, and recording goes on', async () => {
  const [destination, tags] = await Promise.all([server.newBucket(), makeTags(2)]);
  const Snapshot = { RoleName: 'r', DestBucket: destination.options.bucket, NotifyTopic: 't', Interval: '1' };
  const stage = await newStage(server, {}, { Snapshot });
  await destination.deleteBucket(destination.options.bucket);
  const publisher = await stage.connect();
  await publisher.sendTags([{ type: 'video', timestamp: 0, payload: Buffer.of(0x17, 1) }, ...tags]);
  await expect
    .poll(async () => (await stage.call('GET', 'cam', live('health'))).values('Warning'))
    .toEqual([
      'Some video was dropped: a video tag ends early.',
      'A snapshot failed: DestBucket was deleted.',
    ]);
  await publisher.end();
  await expect.poll(stage.status).toBe('Idle');
  expect(await stage.keys(/\.ts$/)).toHaveLength(2);
});
