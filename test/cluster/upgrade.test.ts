import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { ENGINE_COLUMNS } from '../../src/store/catalog/migrations/columns.js';
import { FORMAT_VERSION, migrate } from '../../src/store/catalog/migrations/migrate.js';
import { Postgres } from '../../src/store/catalog/postgres/postgres.js';
import { factsOf, MASTER_KEY } from '../format/generate.js';
import { newCluster } from '../support/cluster.js';
import { contentsOf, weir } from '../support/operator.js';
import { rawBucket } from '../support/raw-client.js';
import { ownServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

const FMP4 = '<LiveChannelSettings><Container>fmp4</Container></LiveChannelSettings>';

async function container(node, body?) {
  const call = rawBucket(node, { options: { bucket: 'video' } });
  return (await call(body ? 'PUT' : 'GET', 'cam?live&comp=settings', { body })).values('Container')[0];
}

const formatOf = async (cluster) =>
  Number((await cluster.query("select value from notes where name = 'format'"))[0].value);

/** A cluster whose catalog is in format 1, and holds the channel video/cam. */
async function oldCluster() {
  const cluster = await newCluster();
  const postgres = new Postgres(cluster.flags.catalogUrl);
  await postgres.write((db) => migrate(db, ENGINE_COLUMNS.postgres, 1), { noTimeout: true });
  await postgres.close();
  const source = new Sqlite(join(oldDirectory(), 'catalog.db'));
  for (const table of ['buckets', 'channels']) {
    for (const row of source.prepare(`select * from ${table}`).all()) {
      const places = Object.keys(row).map((_name, index) => `$${index + 1}`);
      await cluster.query(
        `insert into ${table} (${Object.keys(row)}) values (${places})`,
        Object.values(row),
      );
    }
  }
  source.close();
  expect(await formatOf(cluster)).toBe(1);
  return cluster;
}

function oldDirectory() {
  const dataDir = scratchDirectory();
  cpSync('fixtures/format-1/data', dataDir, { recursive: true });
  return dataDir;
}

async function migrated(dataDir) {
  const cluster = await newCluster();
  const variables = { ...cluster.variables, WEIR_MASTER_KEY: MASTER_KEY };
  const { code, stderr } = await weir(['migrate', '--data-dir', dataDir], [], variables);
  expect(code, stderr).toBe(0);
  return cluster;
}

test("nodes that start together upgrade the catalog once, and share a channel's settings", async () => {
  const cluster = await oldCluster();
  const [a, b] = await Promise.all([cluster.startNode(), cluster.startNode()]);
  expect(await formatOf(cluster)).toBe(FORMAT_VERSION);
  expect([await container(a), await container(b, FMP4), await container(a)]).toEqual([
    'auto',
    'fmp4',
    'fmp4',
  ]);
  await a.client({ bucket: 'video' }).putChannel('cam', { Target: { Type: 'HLS' } });
  expect(await container(b)).toBe('fmp4');
});

test('an upgrade gives up behind a long transaction, so that it does not stall the running nodes', async () => {
  const cluster = await oldCluster();
  const dump = new pg.Client(cluster.flags.catalogUrl);
  await dump.connect();
  onTestFinished(() => dump.end());
  await dump.query('begin; lock table segments in access share mode');
  await expect(cluster.startNode()).rejects.toThrow(/Cannot open the catalog.*such as a backup/);
  expect(await formatOf(cluster)).toBe(1);
  await dump.query('commit');
  expect(await container(await cluster.startNode())).toBe('auto');
});

test('a data directory of format 1 is migrated untouched', async () => {
  const dataDir = oldDirectory();
  const before = contentsOf(dataDir);
  const cluster = await migrated(dataDir);
  expect(contentsOf(dataDir)).toEqual(before);
  expect(await formatOf(cluster)).toBe(FORMAT_VERSION);

  const node = await cluster.startNode({ masterKey: MASTER_KEY });
  expect(await container(node)).toBe('auto');
  const { answers } = JSON.parse(readFileSync('fixtures/format-1/expected.json', 'utf8'));
  const ofVideo = answers.filter(({ request }) => request[1].startsWith('/video/cam'));
  expect(ofVideo.length).toBeGreaterThan(5);
  for (const { request, facts } of ofVideo) {
    expect(await factsOf(node, request), JSON.stringify(request)).toEqual(expect.arrayContaining(facts));
  }
});

test('a migration carries the columns of format 2', async () => {
  const dataDir = oldDirectory();
  const single = await ownServer({ dataDir, masterKey: MASTER_KEY });
  await container(single, FMP4);
  await single.close();
  const values = { container: 'fmp4', init: '1800000000000', independent: 1 };
  const catalog = new Sqlite(join(dataDir, 'catalog.db'));
  catalog
    .prepare('update segments set container = @container, init = @init, independent = @independent')
    .run(values);
  catalog.close();

  const cluster = await migrated(dataDir);
  expect(await cluster.query(`select distinct ${Object.keys(values)} from segments`)).toEqual([values]);
  expect(await container(await cluster.startNode({ masterKey: MASTER_KEY }))).toBe('fmp4');
});
