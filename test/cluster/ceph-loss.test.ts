import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { MINUTE } from '../../src/base/clock.js';
import { newChannel, untilEnded } from '../e2e/channel.js';
import { newCluster } from '../support/cluster.js';
import { services } from '../support/cluster-services.js';
import { frameHashes, makeSource, startPush } from '../support/ffmpeg.js';
import { playUrl } from '../support/server.js';

async function osdsUp() {
  const question = ['--conf', services().cephConfig, 'osd', 'stat', '--format', 'json'];
  return JSON.parse((await promisify(execFile)('ceph', question)).stdout).num_up_osds;
}

async function everythingIn(oss) {
  const contents = {};
  for (const { name } of (await oss.list({ 'max-keys': 1000 })).objects) {
    contents[name] = (await oss.get(name)).content;
  }
  return contents;
}

const differing = (expected, actual) =>
  Object.keys(expected).filter((key) => !actual[key]?.equals(expected[key]));

/** Until the other OSDs have taken over, Ceph holds requests, and Weir answers 503. */
async function onceAvailable(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (error.status !== 503) throw error;
    }
  }
}

// The OSDs live in memory and cannot come back, so this runs alone and last.
test(
  'with two of four OSDs killed, every object and recording reads back whole',
  { timeout: 5 * MINUTE },
  async () => {
    const cluster = await newCluster();
    const writer = await cluster.spawnNode({ WEIR_RECONNECT_WINDOW_SECONDS: '0' });
    const { oss, publishUrl, playUrl: recording } = await newChannel(writer);
    const source = await makeSource(6);
    const frames = await frameHashes(source);
    expect((await startPush(source, publishUrl, { speed: 2 }).exited).code).toBe(0);
    await untilEnded(recording);

    const written = { large: randomBytes(10_000_000) };
    // Enough to land in every placement group.
    for (let index = 0; index < 40; index++) written[`small/${index}`] = randomBytes(17_000 + 5000 * index);
    for (const [key, body] of Object.entries(written)) await oss.put(key, body);
    Object.assign(written, { secret: randomBytes(300_000), log: randomBytes(200_000) });
    await oss.put('secret', written.secret, { headers: { 'x-oss-server-side-encryption': 'AES256' } });
    for (let position = 0; position < written.log.length; position += 50_000) {
      await oss.append('log', written.log.subarray(position, position + 50_000), { position });
    }
    const before = await everythingIn(oss);
    expect(differing(written, before)).toEqual([]);
    await writer.stop();

    const reader = (await cluster.spawnNode()).client({ bucket: oss.options.bucket });
    expect(await osdsUp()).toBe(4);
    for (const pid of services().osdPids.slice(0, 2)) process.kill(pid, 'SIGKILL');
    await expect.poll(osdsUp, { interval: 500, timeout: 3 * MINUTE }).toBe(2);

    expect(differing(before, await onceAvailable(() => everythingIn(reader)))).toEqual([]);
    expect(await frameHashes(playUrl(reader, 'cam/playlist.m3u8'))).toEqual(frames);
    await onceAvailable(() => reader.put('later', written.secret));
    expect((await reader.get('later')).content.equals(written.secret)).toBe(true);
  },
);
