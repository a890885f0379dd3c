import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'vitest';
import { variableOf } from '../../src/config/settings.js';

export const ROOT_KEY = { accessKeyId: 'test-root', accessKeySecret: 'root-secret-for-tests' };
export const MASTER_KEY = '07'.repeat(32);

/**
 * Whether the usual test servers and stores stand on PostgreSQL and Ceph, each data directory with a database and
 * a bucket of its own. Tests under test/cluster choose their back end themselves.
 */
export const onCluster = !!process.env.TEST_CLUSTER && !expect.getState().testPath.includes('/test/cluster/');

/** What `npm run test:cluster` has started. */
export function services() {
  if (!process.env.TEST_CLUSTER) throw new Error('Run this test with "npm run test:cluster".');
  return JSON.parse(readFileSync(process.env.TEST_CLUSTER, 'utf8'));
}

export async function query(url: string, text: string, values = []) {
  const { default: pg } = await import('pg');
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

const nameOf = (seed: string) => `t${createHash('md5').update(seed).digest('hex')}`;

/** The settings of a cluster with an empty database, or of the one made for this seed before. */
export async function clusterFlags(seed: string) {
  const { catalogUrl, endpoint, accessKeyId, secretAccessKey } = services();
  const name = nameOf(seed);
  if ((await query(catalogUrl, 'select from pg_database where datname = $1', [name])).length === 0) {
    await query(catalogUrl, `create database ${name}`);
  }
  return {
    catalogUrl: new URL(name, catalogUrl).href,
    s3Endpoint: endpoint,
    s3Bucket: name,
    s3AccessKeyId: accessKeyId,
    s3SecretAccessKey: secretAccessKey,
    masterKey: MASTER_KEY,
  };
}

export const asVariables = (flags) =>
  Object.fromEntries(Object.entries(flags).map(([name, value]) => [variableOf(name), value]));

export async function backendFlags(dataDir: string) {
  if (!onCluster) return {};
  // Tests look for the master key where a single node keeps it.
  writeFileSync(join(dataDir, 'secrets.json'), JSON.stringify({ masterKey: MASTER_KEY }));
  return clusterFlags(dataDir);
}

export const backendVariables = async (dataDir: string) => asVariables(await backendFlags(dataDir));

export async function openSharedTestStore(flags, options) {
  const { openSharedStore } = await import('../../src/store/remote/open-shared-store.js');
  const cluster = { ...flags, s3Region: 'us-east-1' };
  return openSharedStore({
    cluster,
    rootKey: `${ROOT_KEY.accessKeyId}:${ROOT_KEY.accessKeySecret}`,
    scratch: tmpdir(),
    ...options,
  });
}

/** A request to Ceph through curl, which is independent of the code under test and lets the caller be synchronous. */
export function askCeph(seed: string, path: string, ...options: string[]) {
  const { endpoint, accessKeyId, secretAccessKey } = services();
  const signing = ['--aws-sigv4', 'aws:amz:us-east-1:s3', '--user', `${accessKeyId}:${secretAccessKey}`];
  const unsigned = ['--header', 'x-amz-content-sha256: UNSIGNED-PAYLOAD'];
  const url = `${endpoint}/${nameOf(seed)}${path}`;
  return execFileSync('curl', ['-sS', '--fail', '--noproxy', '*', ...signing, ...unsigned, ...options, url]);
}

export const blobsOf = (seed: string) =>
  askCeph(seed, '')
    .toString()
    .match(/(?<=<Key>)[0-9a-f]{32}/g) ?? [];
