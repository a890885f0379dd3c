import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { newRsaKey } from '../client/keys.js';
import { useServer } from '../support/server.js';
import { PART, partProxy, workplace } from './weir.js';

const server = useServer();
const PEM = newRsaKey().pkcs1;
const SIZE = 5 * PART + 7;

/** Six parts, of which a command that is killed gets through three. */
async function transfer(direction, ...flags) {
  const proxy = await partProxy(server);
  const place = await workplace(server, proxy.url);
  const data = randomBytes(SIZE);
  place.write('key.pem', PEM);
  place.write('source', data);
  const ends = direction === 'up' ? ['source', place.at('object')] : [place.at('object'), 'copy'];
  if (direction === 'down' && flags.length > 0) {
    await place.weir('cp', 'source', place.at('object'), ...flags);
  } else if (direction === 'down') await place.oss.put('object', data);
  const args = ['cp', ...ends, '--part-size', '100K', ...flags];
  return {
    ...place,
    proxy,
    data,
    again: () => place.run(args),
    stored: async () => (await place.oss.get('object')).content,
    unfinished: async () => (await place.oss.listUploads({})).uploads,
    async kill() {
      proxy.onPart = (count) => (count > 3 ? 'hold' : undefined);
      const weir = place.start([...args, '--parallel', '1']);
      await expect.poll(() => proxy.held).toBe(1);
      await weir.stop('SIGKILL');
      Object.assign(proxy, { onPart: undefined, parts: 0 });
    },
  };
}

describe('an upload that was killed', () => {
  test('sends only the parts that are missing', async () => {
    const up = await transfer('up');
    await up.kill();
    expect((await up.again()).stdout).toContain('resumed after 300.0 KiB');
    expect(up.proxy.parts).toBe(3);
    expect((await up.stored()).equals(up.data)).toBe(true);
    expect(up.checkpoints()).toEqual([]);
  });

  test('carries on under the same content key', async () => {
    const up = await transfer('up', '--encrypt-key', 'key.pem', '--json');
    await up.kill();
    expect((await up.again()).records).toMatchObject([{ size: SIZE, resumedBytes: 3 * PART }]);
    await up.weir('cp', up.at('object'), 'copy', '--encrypt-key', 'key.pem');
    expect(readFileSync(up.path('copy')).equals(up.data)).toBe(true);
  });

  test('starts over if the file changed, even with its size and time put back', async () => {
    const up = await transfer('up');
    utimesSync(up.path('source'), 1000, 1000);
    await up.kill();
    const changed = randomBytes(SIZE);
    up.write('source', changed);
    utimesSync(up.path('source'), 1000, 1000);
    expect((await up.again()).stderr).toContain('starting over, because the file has changed');
    expect((await up.stored()).equals(changed)).toBe(true);
    expect(await up.unfinished()).toEqual([]);
  });

  test('does not finish in the clear what is now to be encrypted', async () => {
    const up = await transfer('up');
    await up.kill();
    await up.weir('cp', 'source', up.at('object'), '--part-size', '100K', '--encrypt-key', 'key.pem');
    expect((await up.stored()).includes(up.data.subarray(0, 32))).toBe(false);
  });

  test.each([
    ['the checkpoint is damaged', (up) => truncateSync(up.checkpoints()[0], 60)],
    [
      'the server no longer has the upload',
      async (up) => up.oss.abortMultipartUpload('object', (await up.unfinished())[0].uploadId),
    ],
  ])('starts over if %s', async (reason, spoil) => {
    const up = await transfer('up');
    await up.kill();
    await spoil(up);
    expect(await up.again()).toMatchObject({ code: 0, stderr: expect.stringContaining(reason) });
    expect((await up.stored()).equals(up.data)).toBe(true);
  });
});

describe('a download that was killed', () => {
  test.each([[[]], [['--encrypt-key', 'key.pem']]])('fetches only the missing parts %j', async (flags) => {
    const down = await transfer('down', ...flags);
    down.write('copy', 'the earlier file');
    await down.kill();
    expect(readFileSync(down.path('copy'), 'utf8')).toBe('the earlier file');
    expect((await down.again()).code).toBe(0);
    expect(down.proxy.parts).toBe(3);
    expect(readFileSync(down.path('copy')).equals(down.data)).toBe(true);
    expect(readdirSync(down.path()).sort()).toEqual(['copy', 'key.pem', 'source']);
    expect(down.checkpoints()).toEqual([]);
  });

  test('fetches again a part that was damaged on disk', async () => {
    const down = await transfer('down');
    await down.kill();
    const partial = down.path(readdirSync(down.path()).find((name) => name.endsWith('.part')));
    writeFileSync(partial, 'scribble', { flag: 'r+' });
    await down.again();
    expect(down.proxy.parts).toBe(4);
    expect(readFileSync(down.path('copy')).equals(down.data)).toBe(true);
  });

  test('starts over if the ETag changed', async () => {
    const down = await transfer('down');
    await down.kill();
    const shorter = randomBytes(2 * PART);
    await down.oss.put('object', shorter);
    expect((await down.again()).stderr).toContain('the object has changed');
    expect(readFileSync(down.path('copy')).equals(shorter)).toBe(true);
  });

  test('starts over if the checkpoint is damaged', async () => {
    const down = await transfer('down');
    await down.kill();
    const [checkpoint] = down.checkpoints();
    writeFileSync(checkpoint, readFileSync(checkpoint, 'utf8').replace(String(PART), String(2 * PART)));
    expect((await down.again()).stderr).toContain('the checkpoint is damaged');
    expect(readFileSync(down.path('copy')).equals(down.data)).toBe(true);
  });
});

describe('while a transfer runs', () => {
  test.each(['up', 'down'])('parts go %s four at a time, and a cut one is repeated', async (direction) => {
    const job = await transfer(direction);
    job.proxy.onPart = async (count) => {
      await expect.poll(() => job.proxy.parts).toBeGreaterThanOrEqual(4);
      return count === 2 ? 'drop' : undefined;
    };
    expect((await job.again()).code).toBe(0);
    expect(job.proxy.parts).toBe(7);
  });

  test('a bit flipped on the way up stores nothing', async () => {
    const up = await transfer('up', '--json');
    up.proxy.onPart = (count) => (count === 2 ? 'flip' : undefined);
    expect(await up.again()).toMatchObject({ code: 6, errors: [{ code: 'ChecksumMismatch' }] });
    await expect(up.stored()).rejects.toMatchObject({ code: 'NoSuchKey' });
    expect(await up.unfinished()).toEqual([]);
  });

  test('a bit flipped on the way down leaves no file', async () => {
    const down = await transfer('down');
    down.proxy.onPart = (count) => (count === 2 ? 'flip' : undefined);
    expect((await down.again()).code).toBe(6);
    expect(readdirSync(down.path()).sort()).toEqual(['key.pem', 'source']);
  });

  test('a file that is written to is not stored', async () => {
    const up = await transfer('up', '--json');
    up.proxy.onPart = () => truncateSync(up.path('source'), PART);
    expect((await up.again()).errors).toMatchObject([{ code: 'SourceChanged' }]);
    await expect(up.stored()).rejects.toMatchObject({ code: 'NoSuchKey' });
  });

  test('an object that is replaced arrives as the new one alone', async () => {
    const down = await transfer('down');
    const replacement = randomBytes(SIZE);
    writeFileSync(down.path('copy'), '', { mode: 0o600 });
    down.proxy.onPart = (count) => (count === 5 ? down.oss.put('object', replacement) : undefined);
    expect((await down.again()).code).toBe(0);
    expect(readFileSync(down.path('copy')).equals(replacement)).toBe(true);
    expect(statSync(down.path('copy')).mode & 0o777).toBe(0o600);
  });
});
