import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import {
  asUser,
  contentsOf,
  isRoot,
  pausedBackup,
  publicDirectory,
  putObjects,
  weir,
  withFault,
  withUmask,
} from '../support/operator.js';
import { spawnServer } from '../support/server.js';
import { blobFiles, scratchDirectory } from '../support/store.js';

const [SERVER, READER] = [61_001, 61_002];
/** Longer than the server takes to free a deleted object. */
const FREED_MS = 17_000;
const SLOWLY = { timeout: 40_000, interval: 250 };

const ownersIn = (directory) => [...new Set(contentsOf(directory).map(({ uid }) => uid))];
const holdIn = (directory) => join(directory, 'garbage-hold');
const serveAsUser = (dataDir) => spawnServer({ dataDir, wrapper: asUser(SERVER) });

function directoryOf(uid) {
  const path = publicDirectory();
  chownSync(path, uid, uid);
  return path;
}

async function usersServer(count = 3) {
  const server = await serveAsUser(directoryOf(SERVER));
  await expect.poll(() => existsSync(join(server.dataDir, 'catalog.db-ballast'))).toBe(true);
  return { server, dataDir: server.dataDir, ...(await putObjects(server, count)) };
}

function leaveRootsHold(dataDir, mode) {
  rmSync(holdIn(dataDir));
  writeFileSync(holdIn(dataDir), '', { mode });
}

/** Lets the server's group read everything. */
function asReader(dataDir) {
  execFileSync('chmod', ['-R', 'g+rX', dataDir]);
  return asUser(READER, `--groups=${SERVER}`);
}

describe.runIf(isRoot)('with the server running as another user', () => {
  test('objects deleted during a backup are in the copy, and are freed afterwards', async () => {
    const backUp = async (who) => {
      const { dataDir, deleteAll, expectOn } = await usersServer(60);
      const copy = join(directoryOf(READER), 'new', 'copy');
      if (who !== 'reader') rmSync(holdIn(dataDir));
      const finish = await pausedBackup(dataDir, copy, who === 'reader' ? asReader(dataDir) : withUmask(who));
      await deleteAll();
      await sleep(FREED_MS);
      expect(blobFiles(dataDir)).toHaveLength(60);
      expect(await finish()).toMatchObject({ code: 0, stdout: expect.stringContaining('60 files') });
      await expect.poll(() => blobFiles(dataDir), SLOWLY).toEqual([]);
      expect(ownersIn(dataDir)).toEqual([SERVER]);

      if (who === 'reader') execFileSync('chown', ['-R', String(SERVER), join(copy, '..')]);
      expect(ownersIn(copy)).toEqual([SERVER]);
      await expectOn(await serveAsUser(copy));
    };
    await Promise.all(['022', '077', 'reader'].map(backUp));
  });

  test("root's garbage-hold is reported, and repaired by a check or a restart", async () => {
    const repairBy = async (remedy, mode) => {
      const { server, dataDir, deleteAll } = await usersServer();
      leaveRootsHold(dataDir, mode);
      await deleteAll();
      await expect.poll(() => server.output.stderr, SLOWLY).toMatch(/Cannot lock \S+garbage-hold.*chown/);
      expect(blobFiles(dataDir)).toHaveLength(3);
      if (remedy === 'check') expect((await weir(['check', '--data-dir', dataDir])).code).toBe(0);
      else await server.stop().then(() => serveAsUser(dataDir));
      await expect.poll(() => blobFiles(dataDir), SLOWLY).toEqual([]);
      expect(ownersIn(dataDir)).toEqual([SERVER]);
    };
    await Promise.all([repairBy('check', 0o600), repairBy('restart', 0o644)]);
  });

  test('a hold that the server would not see is an error, and leaves nothing', async () => {
    const { dataDir } = await usersServer();
    const target = directoryOf(READER);
    const expectRefusal = async (wrapper) => {
      const before = readdirSync(dataDir);
      expect(await weir(['backup', target, '--data-dir', dataDir], wrapper)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/^weir: Cannot lock \S+garbage-hold.*\n$/),
      });
      expect([readdirSync(dataDir), readdirSync(target)]).toEqual([before, []]);
    };
    await expectRefusal(withFault('fcntl', 'error=ENOLCK', holdIn(dataDir)));
    leaveRootsHold(dataDir, 0o644);
    await expectRefusal(asReader(dataDir));
    rmSync(holdIn(dataDir));
    chmodSync(dataDir, 0o775);
    await expectRefusal(asReader(dataDir));
    // As on NFS with root squashed.
    await expectRefusal(withFault('fchown,?lchown,fchownat', 'error=EPERM'));
  });

  test("the hold goes to the server's user in a directory that root owns", async () => {
    const dataDir = publicDirectory();
    chownSync(dataDir, 0, SERVER);
    chmodSync(dataDir, 0o2775);
    await serveAsUser(dataDir);
    rmSync(holdIn(dataDir));
    expect((await weir(['check', '--data-dir', dataDir], withUmask('077'))).code).toBe(0);
    expect(statSync(holdIn(dataDir)).uid).toBe(SERVER);
  });

  test('a user who may not read is told whom to run as, and no damage is reported', async () => {
    const { dataDir } = await usersServer();
    const denied = { code: 1, stdout: '', stderr: expect.stringMatching(/EACCES.*server's user or as root/) };
    expect(await weir(['check', '--data-dir', dataDir], asUser(READER))).toMatchObject(denied);
    const reader = asReader(dataDir);
    expect((await weir(['check', '--data-dir', dataDir], reader)).code).toBe(0);
    chmodSync(join(blobFiles(dataDir)[0], '..'), 0o700);
    expect(await weir(['check', '--data-dir', dataDir], reader)).toMatchObject(denied);
  });
});

describe.runIf(isRoot)("in another user's stopped directory", () => {
  test.for(['SIGTERM', 'SIGKILL'])('no command changes anything after %s', async (signal) => {
    const { server, dataDir, expectOn } = await usersServer();
    await server.stop(signal);
    rmSync(holdIn(dataDir));
    const reader = asReader(dataDir);
    chmodSync(dataDir, 0o775);
    const before = contentsOf(dataDir);
    const variables = { TMPDIR: directoryOf(READER) };
    chmodSync(variables.TMPDIR, 0o777);
    // The port is closed by now, so the migration ends after it has opened its source.
    const cluster = {
      WEIR_CATALOG_URL: `postgres://weir@127.0.0.1:${server.port}/weir`,
      WEIR_S3_ENDPOINT: server.url,
      WEIR_S3_BUCKET: 'blobs',
      WEIR_S3_ACCESS_KEY_ID: 'id',
      WEIR_S3_SECRET_ACCESS_KEY: 'secret',
    };
    for (const wrapper of [withUmask('022'), withUmask('077'), reader]) {
      const run = (args, more = {}) =>
        weir([...args, '--data-dir', dataDir], wrapper, { ...variables, ...more });
      expect(await run(['check'])).toMatchObject({ code: 0, stdout: expect.stringContaining('3 versions') });
      expect(await run(['backup', directoryOf(READER)])).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('3 files'),
      });
      expect((await run(['migrate'], cluster)).stderr).toContain('ECONNREFUSED');
      expect([contentsOf(dataDir), readdirSync(variables.TMPDIR)]).toEqual([before, []]);
    }
    await expectOn(await serveAsUser(dataDir));
  });

  test('root may not serve, unless it has stored objects there', async () => {
    const { server, dataDir, expectOn } = await usersServer();
    await server.stop();
    const before = contentsOf(dataDir);
    await expect(spawnServer({ dataDir })).rejects.toThrow(`belongs to user ${SERVER}`);
    expect(contentsOf(dataDir)).toEqual(before);
    chownSync(blobFiles(dataDir)[0], 0, 0);
    await expectOn(await spawnServer({ dataDir }));
  });

  test('root serves a bind mount that it began, and its own backup', async () => {
    const dataDir = directoryOf(SERVER);
    const first = await spawnServer({ dataDir });
    const stored = await putObjects(first, 1);
    await first.stop();
    await stored.expectOn(await spawnServer({ dataDir }));

    const [original, copy] = [await usersServer(), scratchDirectory()];
    expect((await weir(['backup', copy, '--data-dir', original.dataDir])).code).toBe(0);
    await (await spawnServer({ dataDir: copy })).stop();
    await original.expectOn(await spawnServer({ dataDir: copy }));
  });

  test('a server that may not write to the lock does not start', async () => {
    const { server, dataDir } = await usersServer();
    await server.stop();
    chownSync(join(dataDir, 'lock'), 0, 0);
    await expect(serveAsUser(dataDir)).rejects.toThrow(/Cannot lock \S+lock: .*chown -R/);
  });
});
