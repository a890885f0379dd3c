import { join } from 'node:path';
import type { BackgroundJob } from '../base/background-job.js';
import type { Clock } from '../base/clock.js';
import { SetupError } from '../base/errors.js';
import { Archive } from './archive.js';
import { openDiskVolumes, type ClassDirectories } from './blobs/disk-volumes.js';
import { Buckets } from './buckets.js';
import type { Catalog } from './catalog/catalog.js';
import { openSqliteCatalog } from './catalog/sqlite/sqlite-catalog.js';
import { Contents } from './content/contents.js';
import { GarbageCollector } from './content/garbage-collector.js';
import { KeyRing } from './content/key-ring.js';
import { Volumes } from './content/volumes.js';
import { Copies } from './copies.js';
import type { DataDirectory } from './data-directory.js';
import { Lifecycle } from './lifecycle/lifecycle.js';
import { Objects } from './objects.js';
import { Uploads } from './uploads.js';

export interface StoreOptions {
  directory: DataDirectory;
  masterKey: Buffer;
  clock: Clock;
  classDirectories?: ClassDirectories;
  /** How long an archived object takes to restore. */
  restoreDelayMs?: number;
}

export interface Store {
  readonly catalog: Catalog;
  readonly keys: KeyRing;
  readonly buckets: Buckets;
  readonly objects: Objects;
  readonly copies: Copies;
  readonly uploads: Uploads;
  readonly archive: Archive;
  readonly lifecycle: Lifecycle;
  /** The caller runs these for as long as the store is open. */
  readonly jobs: BackgroundJob[];
  close(): Promise<void>;
}

async function checkMasterKey(catalog: Catalog, keys: KeyRing): Promise<void> {
  const value = keys.fingerprint();
  if ((await catalog.write.setNoteOnce({ name: 'master-key', value })) !== value) {
    throw new SetupError('The master key is not the one that this data directory was created with.');
  }
}

export async function openStore(options: StoreOptions): Promise<Store> {
  const { directory, clock } = options;
  const catalog = await openSqliteCatalog(join(directory.path, 'catalog.db'));
  try {
    const keys = new KeyRing(options.masterKey);
    await checkMasterKey(catalog, keys);
    const stores = await openDiskVolumes(catalog, directory.path, options.classDirectories ?? {});
    const volumes = new Volumes(catalog, stores);
    // Whatever the last run had reserved and not committed is garbage.
    await catalog.write.abandonBlobs({ now: clock.now() });

    const parts = { catalog, keys, clock, contents: new Contents(catalog, volumes, keys, clock) };
    const buckets = new Buckets(catalog, clock);
    const objects = new Objects(parts);
    const operations = {
      buckets,
      objects,
      copies: new Copies(parts, objects),
      uploads: new Uploads(parts, objects),
    };
    const lifecycle = new Lifecycle(parts, operations);
    return {
      catalog,
      keys,
      ...operations,
      archive: new Archive(parts, objects, options.restoreDelayMs ?? 0),
      lifecycle,
      jobs: [lifecycle, new GarbageCollector(catalog, volumes, clock)],
      async close() {
        await volumes.close();
        await catalog.close();
      },
    };
  } catch (error) {
    await catalog.close();
    throw error;
  }
}
