import { createHash, randomBytes } from 'node:crypto';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { afterAll, describe, expect, test } from 'vitest';
import { claimDataDirectory } from '../../src/store/data-directory/data-directory.js';
import { MASTER_KEY } from '../format/generate.js';
import { runWeir, spawnServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

const PAGE = 4096;
const BODIES = { small: randomBytes(100), large: randomBytes(50_000) };
const REFUSAL = /Cannot open the catalog .*catalog\.db: .* Nothing was changed\. To restore.*To start afresh/;

const catalogIn = (directory) => join(directory, 'catalog.db');
const remove = (directory, names) =>
  names.forEach((name) => rmSync(join(directory, name), { force: true, recursive: true }));

const LOSSES = {
  removed: (file) => rmSync(file),
  emptied: (file) => truncateSync(file, 0),
  'cut inside its header': (file) => truncateSync(file, 50),
  'cut to its first page': (file) => truncateSync(file, PAGE),
  'cut at a page boundary': (file) => truncateSync(file, 10 * PAGE),
  'cut inside a page': (file) => truncateSync(file, 10 * PAGE + 1000),
  'overwritten with garbage': (file) => writeFileSync(file, randomBytes(statSync(file).size)),
  'zeroed after its first page': (file) => writeFileSync(file, readFileSync(file).fill(0, PAGE)),
  'replaced by an empty database': (file) =>
    writeFileSync(file, new Sqlite(':memory:').exec('create table t (c); drop table t').serialize()),
};

/** Every name, time and content under the directory. */
const snapshot = (directory) =>
  ['.', ...readdirSync(directory, { recursive: true }).sort()].map((name) => {
    const stats = statSync(join(directory, name));
    const content = stats.isFile() ? readFileSync(join(directory, name)) : '';
    return [name, stats.mtimeMs, createHash('md5').update(content).digest('hex')];
  });

function copyOf(directory) {
  const copy = scratchDirectory();
  cpSync(directory, copy, { recursive: true });
  return copy;
}

const templates = mkdtempSync(join(tmpdir(), 'weir-test-'));
afterAll(() => rmSync(templates, { recursive: true }));

/** A directory whose server stored these objects and got the first signal, then ran again for each further one. */
async function storeWith(keys, signals = ['SIGTERM']) {
  const dataDir = join(templates, [...keys, ...signals].join('-'));
  for (const signal of existsSync(dataDir) ? [] : signals) {
    // Without a reserve there is no ballast file, which would be one more sign of a store.
    const server = await spawnServer({ dataDir, variables: { WEIR_RESERVE_MEGABYTES: '0' } });
    const oss = await server.newBucket({ bucket: 'demo' });
    for (const key of keys) await oss.put(key, BODIES[key]);
    await server.stop(signal);
  }
  return copyOf(dataDir);
}

async function expectRefused(dataDir, commands = ['serve', 'check', 'backup'], variables = {}) {
  const before = snapshot(dataDir);
  const target = join(scratchDirectory(), 'copy');
  const settings = { WEIR_DATA_DIR: dataDir, WEIR_PORT: '0', WEIR_RTMP_PORT: '0', ...variables };
  const runs = commands.map((name) => runWeir(name === 'backup' ? [name, target] : [name], settings));
  for (const { child, output, exited } of runs) {
    await expect.poll(() => child.exitCode).toBe(1);
    await exited;
    expect(output).toEqual({ stdout: '', stderr: expect.stringMatching(`^weir: ${REFUSAL.source}.*\n$`) });
  }
  expect(snapshot(dataDir)).toEqual(before);
  expect(existsSync(target)).toBe(false);
}

async function expectWhole(dataDir) {
  const check = runWeir(['check', '--data-dir', copyOf(dataDir)]);
  const oss = (await spawnServer({ dataDir })).client({ bucket: 'demo' });
  for (const [key, body] of Object.entries(BODIES)) expect((await oss.get(key)).content).toEqual(body);
  expect(await check.exited, check.output.stderr).toBe(0);
}

describe('a lost catalog is refused, and nothing changes', () => {
  test.for(Object.keys(LOSSES))('by serve, check and backup, when it is %s', async (loss) => {
    const dataDir = await storeWith(['small', 'large'], ['SIGTERM', 'SIGKILL']);
    expect(statSync(`${catalogIn(dataDir)}-wal`).size).toBeGreaterThan(0);
    LOSSES[loss](catalogIn(dataDir));
    await expectRefused(dataDir);
  });

  const stores = {
    'blobs, stopped': () => storeWith(['small', 'large']),
    'blobs, killed': () => storeWith(['small', 'large'], ['SIGTERM', 'SIGKILL']),
    'small objects, stopped': () => storeWith(['small']),
    'small objects, killed': () => storeWith(['small'], ['SIGTERM', 'SIGKILL']),
    'format 1': () => copyOf('fixtures/format-1/data'),
  };
  test.for(Object.keys(stores))('whatever else is missing: %s', async (store) => {
    const others = [[], ['catalog.db-shm'], ['catalog.db-wal'], ['catalog.db-wal', 'catalog.db-shm']];
    for (const [loss, lose] of Object.entries(LOSSES)) {
      for (const names of others.flatMap((some) => [some, [...some, 'format', 'secrets.json']])) {
        const dataDir = await stores[store]();
        lose(catalogIn(dataDir));
        remove(dataDir, names);
        const before = snapshot(dataDir);
        await expect(claimDataDirectory(dataDir), `${loss}, without ${names}`).rejects.toThrow(REFUSAL);
        expect(snapshot(dataDir)).toEqual(before);
      }
    }
  });

  test('when only its last byte is gone', async () => {
    const dataDir = await storeWith(['small']);
    truncateSync(catalogIn(dataDir), statSync(catalogIn(dataDir)).size - 1);
    await expectRefused(dataDir, ['serve']);
  });

  test('when it had only small objects, and format and secrets.json are gone too', async () => {
    const dataDir = await storeWith(['small']);
    remove(dataDir, ['catalog.db', 'format', 'secrets.json']);
    await expectRefused(dataDir);
  });

  test('in a backup that has only small objects', async () => {
    const copy = join(scratchDirectory(), 'copy');
    expect(await runWeir(['backup', copy, '--data-dir', await storeWith(['small'])]).exited).toBe(0);
    LOSSES.emptied(catalogIn(copy));
    await expectRefused(copy);
  });

  test.for([
    ['removed', (log) => rmSync(log)],
    ['cut before its first commit', (log) => truncateSync(log, 3 * PAGE)],
    ['damaged in its first commit', (log) => writeFileSync(log, readFileSync(log).fill(1, 5000, 5010))],
  ])('when all of it was still in the log, and that is %s', async ([, lose]) => {
    const dataDir = await storeWith(['small', 'large'], ['SIGKILL']);
    lose(`${catalogIn(dataDir)}-wal`);
    await expectRefused(dataDir, ['serve']);
  });

  test('when only a class directory is left, until that is emptied', async () => {
    const cheap = scratchDirectory();
    const variables = { WEIR_CLASS_DIRS: `IA: ${cheap}` };
    const server = await spawnServer({ variables });
    await (await server.newBucket()).put('k', BODIES.large, { headers: { 'x-oss-storage-class': 'IA' } });
    await server.stop();
    const before = snapshot(cheap);
    remove(server.dataDir, ['catalog.db']);
    await expectRefused(server.dataDir, undefined, variables);
    remove(server.dataDir, readdirSync(server.dataDir));
    await expectRefused(server.dataDir, ['serve'], variables);
    expect(snapshot(cheap)).toEqual(before);

    remove(cheap, readdirSync(cheap));
    const fresh = await spawnServer({ dataDir: server.dataDir, variables });
    expect((await fresh.client().listBuckets()).buckets).toBeNull();
  });
});

describe('the server still starts', () => {
  test.for(['cut inside its header', 'cut to its first page', 'overwritten with garbage'])(
    'on a catalog that is %s, if the log has every page',
    async (loss) => {
      const dataDir = await storeWith(['small', 'large'], ['SIGKILL']);
      LOSSES[loss](catalogIn(dataDir));
      remove(dataDir, ['catalog.db-shm']);
      await expectWhole(dataDir);
    },
  );

  test('after a crash while the log was being copied into the catalog', async () => {
    const dataDir = await storeWith(['small', 'large'], ['SIGKILL']);
    const finished = catalogIn(copyOf(dataDir));
    new Sqlite(finished).exec('pragma wal_checkpoint').close();
    writeFileSync(catalogIn(dataDir), readFileSync(finished).subarray(0, 10 * PAGE + 1000));
    await expectWhole(dataDir);
  });

  test('after a crash, on a catalog that is a link to another disk', async () => {
    const dataDir = await storeWith(['small', 'large'], ['SIGKILL']);
    const elsewhere = copyOf(dataDir);
    remove(dataDir, ['catalog.db', 'catalog.db-wal', 'catalog.db-shm']);
    symlinkSync(catalogIn(elsewhere), catalogIn(dataDir));
    const oss = (await spawnServer({ dataDir })).client({ bucket: 'demo' });
    expect((await oss.get('large')).content).toEqual(BODIES.large);
  });

  test('on a whole catalog whose format file is gone', async () => {
    const dataDir = await storeWith(['small', 'large']);
    remove(dataDir, ['format']);
    const oss = (await spawnServer({ dataDir })).client({ bucket: 'demo' });
    expect((await oss.get('large')).content).toEqual(BODIES.large);
  });

  test('on the data of format 1', async () => {
    const dataDir = copyOf('fixtures/format-1/data');
    // The fixture's queued webhook events name a port that is not this test's.
    new Sqlite(catalogIn(dataDir)).exec('delete from deliveries').close();
    const server = await spawnServer({ dataDir, variables: { WEIR_MASTER_KEY: MASTER_KEY } });
    expect((await server.client().listBuckets()).buckets.map(({ name }) => name)).toContain('objects');
  });

  // strace kills the server as it enters that call on that file.
  const steps = [
    ['format.new', 'fsync', 1, false],
    ['secrets.json.new', 'fsync', 1, false],
    ['secrets.json.new', 'fsync', 1, true],
    ['catalog.db', 'pwrite64', 1, false],
    ['catalog.db', 'fsync', 1, false],
    ['catalog.db-wal', 'pwrite64', 20, false],
    ['catalog.db-wal', 'pwrite64', 20, true],
    ['catalog.db-wal', 'fsync', 2, false],
  ];
  test.skipIf(process.platform !== 'linux').for(steps)(
    'after a first start was killed at %s, %s number %i (blobs/ made beforehand: %s)',
    async ([name, call, count, mounted]) => {
      const dataDir = scratchDirectory();
      if (mounted) mkdirSync(join(dataDir, 'blobs'));
      const inject = `inject=${call}:signal=KILL:when=${count}`;
      const wrapper = ['strace', '-f', '-o', '/dev/null', '-P', join(dataDir, name), '-e', inject];
      await expect(spawnServer({ dataDir, wrapper })).rejects.toThrow(/^weir serve exited:\n$/);
      expect(existsSync(join(dataDir, name))).toBe(true);

      const server = await spawnServer({ dataDir });
      await (await server.newBucket()).put('k', BODIES.small);
      expect(existsSync(join(dataDir, 'first-start'))).toBe(false);
    },
  );
});

test('a catalog that is being written is never taken for a lost one', async () => {
  const server = await spawnServer();
  const oss = await server.newBucket();
  let writing = true;
  // Enough to fill the log and start it over several times.
  const writers = Promise.all(
    Array.from({ length: 8 }, async (_, writer) => {
      for (let n = 0; n < 100; n++) await oss.put(`${writer}/${n}`, randomBytes(16_000));
    }),
  ).finally(() => (writing = false));
  while (writing) await expect(claimDataDirectory(server.dataDir)).rejects.toThrow('Another Weir server');
  await writers;
});
