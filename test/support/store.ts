import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { claimDataDirectory } from '../../src/store/data-directory/data-directory.js';
import { openStore } from '../../src/store/store.js';
import { backendFlags, blobsOf, onCluster, openSharedTestStore } from './cluster-services.js';

/** The real time, plus however far the test has moved it on. */
export class TestClock {
  private offset = 0;

  now() {
    return Date.now() + this.offset;
  }

  advance(ms: number) {
    this.offset += ms;
  }
}

/** A directory that is removed when the running test ends. */
export function scratchDirectory() {
  const path = mkdtempSync(join(tmpdir(), 'weir-test-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

/** On a cluster, the blobs in the bucket that stands for the directory. */
export function blobFiles(directory: string) {
  if (onCluster) return blobsOf(directory);
  return readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .filter((name) => /[0-9a-f]{32}$/.test(name))
    .map((name) => join(directory, name));
}

/** A real store with a bucket `demo`, closed when the running test ends. Pass `path` to reopen one. */
export async function openTestStore({ path = scratchDirectory(), clock = new TestClock(), ...options } = {}) {
  const directory = await claimDataDirectory(path);
  const all = {
    directory,
    clock,
    log: pino({ level: 'silent' }),
    masterKey: Buffer.alloc(32, 7),
    ...options,
  };
  const opening = onCluster ? openSharedTestStore(await backendFlags(path), all) : openStore(all);
  const store = await opening.catch((error) => {
    directory.release();
    throw error;
  });
  let closed;
  const close = () => (closed ??= store.close().then(() => directory.release()));
  onTestFinished(close);
  return { store, clock, path, close, bucket: await store.buckets.create('demo') };
}

/** Runs the store's background jobs until none has work left. */
export async function runJobs(store) {
  for (const job of store.jobs) while (await job.step());
}
