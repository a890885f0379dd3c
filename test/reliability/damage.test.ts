import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { describe, expect, test, vi } from 'vitest';
import { DAY, MINUTE } from '../../src/base/clock.js';
import { pauseGarbageCollection } from '../../src/store/maintenance/garbage-hold.js';
import { frameHashes, makeSource, startPush } from '../support/ffmpeg.js';
import { weir as runToEnd, withFault } from '../support/operator.js';
import { admin, newUser, raw, rawBucket } from '../support/raw-client.js';
import { ownServer, playUrl, runWeir, spawnServer } from '../support/server.js';
import { blobFiles, openTestStore, runJobs, scratchDirectory } from '../support/store.js';

const fileOfSize = (directory, size) => blobFiles(directory).find((file) => statSync(file).size === size);

function flipByte(file) {
  const bytes = readFileSync(file);
  bytes[1000] ^= 1;
  writeFileSync(file, bytes);
}

const weir = (...args) => runToEnd(args);

describe('damage', () => {
  test.for([{}, { 'x-oss-server-side-encryption': 'AES256' }])(
    'fails a full read and a rewriting copy, with %j',
    async (headers) => {
      const server = await ownServer();
      const oss = await server.newBucket();
      const call = rawBucket(server, oss);
      for (const size of [20_000, 3_000_000]) {
        await call('PUT', `k${size}`, { body: randomBytes(size), headers });
        flipByte(fileOfSize(server.dataDir, size));
      }
      expect((await call('GET', 'k20000')).values('Message')).toEqual([
        'The stored object is damaged: its checksum is wrong.',
      ]);
      await expect(call('GET', 'k3000000')).rejects.toThrow('aborted');
      const copy = {
        'x-oss-copy-source': `/${oss.options.bucket}/k3000000`,
        'x-oss-server-side-encryption': 'SM4',
      };
      expect([
        (await call('PUT', 'copy', { headers: copy })).status,
        (await call('GET', 'copy')).status,
      ]).toEqual([500, 404]);
      // What is left can still be salvaged by range.
      expect((await call('GET', 'k20000', { headers: { range: 'bytes=1-' } })).bytes).toHaveLength(19_999);
    },
  );

  test('is found by the scrub, told in log, metrics and status, and forgotten once mended', async () => {
    const server = await ownServer({ scrubDays: '7', metricsToken: 'for-prometheus' });
    const oss = await server.newBucket();
    for (const size of [100, 20_000, 30_000, 40_000]) await oss.put(`k${size}`, randomBytes(size));
    const [flipped, missing] = [20_000, 30_000].map((size) => fileOfSize(server.dataDir, size));
    flipByte(flipped);
    rmSync(missing);
    const damagedAfter = async (ms) => {
      server.clock.advance(ms);
      await runJobs(server.store);
      await server.store.catalog.write.setState({ name: 'barrier', value: '' });
      return (await admin(server, 'GET', '/status')).json.damaged.map(
        ({ key, reason }) => `${key}: ${reason}`,
      );
    };
    expect(await damagedAfter(6 * DAY)).toEqual([]);
    expect(await damagedAfter(DAY)).toEqual([
      'k20000: its checksum is wrong',
      'k30000: one of its files is missing',
    ]);
    expect(server.logs.join('')).toMatch(/"key":"k20000".*an object is damaged/);
    const metrics = await fetch(`${server.url}/-/metrics`, {
      headers: { authorization: 'Bearer for-prometheus' },
    });
    expect(await metrics.text()).toContain('weir_damaged_objects 2\n');

    flipByte(flipped);
    await raw(server, 'DELETE', `/${oss.options.bucket}/k30000`);
    expect(await damagedAfter(7 * DAY)).toEqual([]);
  });

  test('is looked for in passes that end, however fast versions are added', async () => {
    const { store, bucket } = await openTestStore({ scrub: { intervalMs: DAY, bytesPerSecond: 1e9 } });
    await store.objects.put(bucket, 'old', Buffer.from('x'));
    const { read } = store.catalog;
    const { versionAfter } = read;
    let added = 0;
    vi.spyOn(read, 'versionAfter').mockImplementation(async (id) => {
      if (added < 20) await store.objects.put(bucket, `new-${added++}`, Buffer.from('x'));
      return versionAfter(id);
    });
    await runJobs(store);
    expect(added).toBe(2);
  });

  test('is looked for no faster than the setting allows', async () => {
    const { store, bucket } = await openTestStore({ scrub: { intervalMs: DAY, bytesPerSecond: 2_000_000 } });
    await store.objects.put(bucket, 'k', randomBytes(1_000_000));
    const started = performance.now();
    await runJobs(store);
    expect(performance.now() - started).toBeGreaterThan(450);
  });
});

test('weir check compares catalog, files and checksums, whether or not the server runs', async () => {
  const server = await spawnServer();
  const oss = await server.newBucket();
  for (const size of [100, 20_000, 30_000, 40_000, 50_000]) await oss.put(`k${size}`, randomBytes(size));
  await oss.copy('copy', 'k50000', { headers: { 'x-oss-server-side-encryption': 'KMS' } });
  expect(await weir('check', '--data-dir', server.dataDir)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/6 versions.*5 files: no problems/),
  });
  await server.stop();

  const [flipped, cut, missing] = [20_000, 30_000, 40_000].map((size) => fileOfSize(server.dataDir, size));
  flipByte(flipped);
  truncateSync(cut, 10);
  rmSync(missing);
  const stray = join(dirname(flipped), 'f'.repeat(32));
  writeFileSync(stray, 'x');
  const catalog = new Sqlite(join(server.dataDir, 'catalog.db'));
  catalog
    .exec(
      `update blobs set refs = 2 where id = '${flipped.slice(-32)}'; update objects set inline_body = zeroblob(100) where size = 100`,
    )
    .close();

  const { code, stdout } = await weir('check', '--data-dir', server.dataDir, '--json');
  expect([
    code,
    ...JSON.parse(stdout).problems.map(({ kind, subject }) => `${kind} ${subject.split('/').at(-1)}`),
  ]).toEqual([
    6,
    `catalog ${flipped.slice(-32)}`,
    `missing-blob ${missing.slice(-32)}`,
    `stray-blob ${stray.slice(-32)}`,
    ...[100, 20_000, 30_000, 40_000].map((size) => `damaged-object k${size}`),
  ]);
  expect((await weir('check', '--data-dir', scratchDirectory())).stderr).toMatch(
    /^weir: .* is not a Weir data directory\.\n$/,
  );
});

describe('weir backup', () => {
  test('copies a busy server, and a server on the copy serves the same objects', async () => {
    const [cheap, copy] = [scratchDirectory(), join(scratchDirectory(), 'copy')];
    const variables = { WEIR_CLASS_DIRS: `IA: ${cheap}` };
    const server = await spawnServer({ variables });
    const oss = await server.newBucket();
    const { bucket } = oss.options;
    const user = await newUser(server, ['Allow', 'GetObject', '*']);
    const bodies = { small: randomBytes(10), encrypted: randomBytes(50_000), cheap: randomBytes(50_000) };
    await oss.put('small', bodies.small);
    await oss.put('encrypted', bodies.encrypted, { headers: { 'x-oss-server-side-encryption': 'AES256' } });
    await oss.put('cheap', bodies.cheap, { headers: { 'x-oss-storage-class': 'IA' } });
    await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration: 1, FragCount: 100 } });
    const source = await makeSource(20);
    startPush(source, oss.getRtmpUrl('cam'), { speed: 1 });
    await expect
      .poll(async () => (await raw(server, 'HEAD', `/${bucket}/cam/playlist.m3u8`)).status)
      .toBe(200);

    // Each round appends a block and then notes the count, so a consistent copy has that many blocks or one more.
    let busy = true;
    const writing = (async () => {
      for (let count = 0; busy && count < 5000;) {
        await oss.append('log', Buffer.alloc(20_000, count), { position: count * 20_000 });
        await oss.put('count', Buffer.from(String(++count).padEnd(20_000)));
      }
    })();
    const backup = runWeir(['backup', copy, '--data-dir', server.dataDir], variables);
    expect(await backup.exited).toBe(0);
    busy = false;
    await writing;
    await server.stop();

    await expect(spawnServer({ dataDir: copy, variables })).rejects.toThrow(
      'is not the directory that holds',
    );
    const restored = await spawnServer({ dataDir: copy, variables: { WEIR_RECONNECT_WINDOW_SECONDS: 0 } });
    const client = restored.client({ ...user.key, bucket });
    for (const [key, body] of Object.entries(bodies)) expect((await client.get(key)).content).toEqual(body);
    expect([0, 1]).toContain(
      (await client.get('log')).content.length / 20_000 - Number((await client.get('count')).content),
    );
    const { video } = await frameHashes(playUrl(client, 'cam/playlist.m3u8'));
    expect(video.slice(0, 25)).toEqual((await frameHashes(source)).video.slice(0, 25));
    expect((await weir('check', '--data-dir', copy)).code).toBe(0);
  });

  test('names damaged objects, copies the rest and exits 6', async () => {
    const server = await spawnServer();
    const { dataDir } = server;
    const oss = await server.newBucket();
    const sizes = { flipped: 20_000, cut: 30_000, gone: 40_000, unreadable: 50_000, sound: 60_000 };
    for (const [key, size] of Object.entries(sizes)) await oss.put(key, randomBytes(size));
    await oss.copy('gone\u001b[2J', 'gone');
    const [flipped, cut, gone, unreadable] = Object.values(sizes).map((size) => fileOfSize(dataDir, size));
    flipByte(flipped);
    truncateSync(cut, 29_999);
    rmSync(gone);
    await expect(oss.get('flipped')).rejects.toThrow('damaged');
    await expect.poll(async () => (await admin(server, 'GET', '/status')).json.damaged).toHaveLength(1);

    const copy = scratchDirectory();
    const badSectors = withFault('read,pread64,copy_file_range,sendfile,ioctl', 'error=EIO', unreadable);
    const { code, stdout } = await runToEnd(['backup', copy, '--data-dir', dataDir, '--json'], badSectors);
    const { damaged, missing, blobs, bytes } = JSON.parse(stdout);
    expect([code, blobs, bytes, missing.sort()]).toEqual([6, 3, 109_999, [gone, unreadable].sort()]);
    expect(damaged.map(({ key, reason }) => `${key}: ${reason}`)).toEqual([
      'flipped: its checksum is wrong',
      'cut: one of its files is too short',
      'gone: one of its files is missing',
      'unreadable: the disk cannot read it',
      'gone\u001b[2J: one of its files is missing',
    ]);
    expect(await weir('backup', scratchDirectory(), '--data-dir', dataDir)).toMatchObject({
      code: 6,
      stdout: expect.stringContaining(
        `"${oss.options.bucket}/gone\\u001b[2J" is damaged: one of its files is missing`,
      ),
    });
    const restored = (await spawnServer({ dataDir: copy })).client({ bucket: oss.options.bucket });
    expect((await restored.get('sound')).content).toEqual((await oss.get('sound')).content);
  });

  test('can leave the keys out, and never writes over anything', async () => {
    const { dataDir } = await spawnServer();
    const copy = scratchDirectory();
    expect((await weir('backup', copy, '--no-keys', '--data-dir', dataDir)).stdout).toContain(
      'Keep that key somewhere else',
    );
    expect(existsSync(join(copy, 'secrets.json'))).toBe(false);
    expect(await weir('backup', copy, '--data-dir', dataDir)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is not empty'),
    });
    await expect(spawnServer({ dataDir: copy })).rejects.toThrow('needs the master key');
  });

  test('keeps the server from freeing blobs meanwhile', async () => {
    const { store, bucket, path, clock } = await openTestStore();
    await store.objects.put(bucket, 'k', randomBytes(20_000));
    const release = pauseGarbageCollection(path);
    await store.objects.delete(bucket, [{ key: 'k' }]);
    clock.advance(MINUTE);
    await runJobs(store);
    expect(blobFiles(path)).toHaveLength(1);
    release();
    await runJobs(store);
    expect(blobFiles(path)).toEqual([]);
  });
});
