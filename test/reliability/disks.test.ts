import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { startProgram } from '../support/ffmpeg.js';
import { parsePlaylist } from '../support/media-checks.js';
import { encode, isVideoFrame, retime } from '../support/media-sources.js';
import { rawBucket } from '../support/raw-client.js';
import { RtmpPublisher } from '../support/rtmp-publisher.js';
import { memoryOf, spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

const MB = 1_000_000;
const FULL = '507 InsufficientStorage';
const canMount = spawnSync('unshare', ['-rm', 'true']).status === 0;
const canAttach = process.getuid?.() === 0;

/** A server on a 60 MB disk that only it sees. `file` is a path on that disk for the test's use. */
async function onSmallDisk() {
  const disk = scratchDirectory();
  const wrapper = ['unshare', '-rm', 'sh', '-c', 'mount -t tmpfs -o size=60m weir "$0" && exec "$@"', disk];
  const server = await spawnServer({ dataDir: `${disk}/data`, wrapper });
  const oss = await server.newBucket();
  const file = (name) => `/proc/${server.child.pid}/root${disk}/${name}`;
  await expect.poll(() => existsSync(file('data/catalog.db-ballast'))).toBe(true);
  return { server, oss, call: rawBucket(server, oss), file };
}

/** Has the kernel fail or delay the server's calls until the returned function is called. */
async function injectFault(server, calls, fault) {
  const strace = startProgram('strace', [
    '-f',
    '-o',
    '/dev/null',
    '-p',
    String(server.child.pid),
    `-etrace=${calls}`,
    `-einject=${calls}:${fault}`,
  ]);
  await expect.poll(() => strace.output.stderr).toContain('attached');
  return () => (strace.child.kill('SIGINT'), strace.exited);
}

/** Publishes video padded to about 20 Mbit/s, as fast as it is read, until stopped or cut off. */
async function flood(oss) {
  await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration: 1, FragCount: 100 } });
  const { tags } = await encode({ seconds: 4 });
  const filler = Buffer.concat([Buffer.of(0, 1, 0x86, 0xa0, 12), Buffer.alloc(99_999, 0xff)]);
  const padded = tags.map((tag) =>
    isVideoFrame(tag) ? { ...tag, payload: Buffer.concat([tag.payload, filler]) } : tag,
  );
  const publisher = await RtmpPublisher.publish(oss.getRtmpUrl('cam'));
  const sending = (async () => {
    for (let lap = 0; lap < 40; lap++) await publisher.sendTags(retime(padded, (time) => time + lap * 4040));
  })().catch(() => undefined);
  return { publisher, sending };
}

describe.skipIf(!canMount)('a full disk', () => {
  test('refuses writes with the cause, serves reads and deletes, and recovers', async () => {
    const { oss, call, server } = await onSmallDisk();
    const body = randomBytes(20 * MB);
    expect((await call('PUT', 'first', { body })).outcome).toBe('200');

    const { publisher, sending } = await flood(oss);
    await sending;
    await publisher.closed;
    expect(publisher.statuses.at(-1).description).toContain('the disk is full');
    await oss.getChannelStatus('cam');
    const segments = (await oss.list({ prefix: 'cam/' })).objects.filter(({ name }) => name.endsWith('.ts'));
    expect(parsePlaylist((await call('GET', 'cam/playlist.m3u8')).text).segments).toHaveLength(
      segments.length,
    );

    const refused = await call('PUT', 'first', { body: randomBytes(10 * MB) });
    expect([refused.outcome, refused.values('Message')[0]]).toEqual([
      FULL,
      expect.stringContaining('disk is full'),
    ]);
    expect(server.output.stderr).toMatch(/"level":"error".*ENOSPC/);
    expect((await call('GET', 'first')).bytes.equals(body)).toBe(true);
    expect((await call('DELETE', 'first')).status).toBe(204);
    await expect
      .poll(async () => (await call('PUT', 'next', { body: body.subarray(0, 3 * MB) })).outcome, {
        timeout: 40_000,
        interval: 2000,
      })
      .toBe('200');
  });

  test('that another program filled to the last byte still lets deletes commit', async () => {
    const { call, file } = await onSmallDisk();
    for (const key of ['a', 'b']) await call('PUT', key, { body: key });
    expect(() => writeFileSync(file('other'), Buffer.alloc(70 * MB))).toThrow('ENOSPC');
    expect((await call('PUT', 'c', { body: randomBytes(10 * MB) })).outcome).toBe(FULL);
    expect([
      (await call('DELETE', 'a')).status,
      (await call('GET', 'a')).status,
      (await call('GET', 'b')).text,
    ]).toEqual([204, 404, 'b']);
    rmSync(file('other'));
    expect((await call('PUT', 'c', { body: randomBytes(MB) })).outcome).toBe('200');
  });
});

describe.skipIf(!canAttach)('a disk that', () => {
  test.for(['fdatasync', 'fsync', 'pwrite64,pwritev'])(
    'fails %s gives a clear error, and writes resume with it',
    async (calls) => {
      const server = await spawnServer();
      const call = rawBucket(server, await server.newBucket());
      const [old, more] = [randomBytes(50_000), randomBytes(50_000)];
      await call('POST', 'k?append&position=0', { body: old });

      const mend = await injectFault(server, calls, 'error=EIO');
      for (const reply of [
        await call('PUT', 'k', { body: more }),
        await call('POST', 'k?append&position=50000', { body: more }),
      ]) {
        expect([reply.outcome, reply.values('Message')[0]]).toEqual([
          '500 InternalError',
          expect.stringContaining('disk is failing'),
        ]);
      }
      expect((await call('GET', 'k')).bytes.equals(old)).toBe(true);
      await mend();

      await call('POST', 'k?append&position=50000', { body: old });
      expect((await call('GET', 'k')).bytes.equals(Buffer.concat([old, old]))).toBe(true);
    },
  );

  test('is slow holds a publisher back, and memory does not grow', async () => {
    const server = await spawnServer();
    const oss = await server.newBucket();
    const mend = await injectFault(server, 'fdatasync', 'delay_enter=1500ms');
    const before = memoryOf(server);
    const { publisher } = await flood(oss);
    await sleep(4000);
    // Unchecked, it would have sent all of its 400 MB by now.
    expect([publisher.isClosed, publisher.socket.writableNeedDrain]).toEqual([false, true]);
    expect(publisher.socket.bytesWritten).toBeLessThan(60 * MB);
    expect(memoryOf(server) - before).toBeLessThan(80);
    await mend();
    await expect.poll(() => publisher.socket.bytesWritten).toBeGreaterThan(80 * MB);
    publisher.destroy();
  });
});
