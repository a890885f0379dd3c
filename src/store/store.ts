import { join } from 'node:path';
import type { Logger } from 'pino';
import type { BackgroundJob } from '../base/background-job.js';
import type { Clock } from '../base/clock.js';
import { Archive } from './archive.js';
import { DiskSpace } from './blobs/disk-space.js';
import { openDiskVolumes, volumePaths, type ClassDirectories } from './blobs/disk-volumes.js';
import { Buckets } from './buckets.js';
import type { Catalog } from './catalog/catalog.js';
import { ballastJob } from './catalog/sqlite/ballast.js';
import { openSqliteCatalog } from './catalog/sqlite/sqlite-catalog.js';
import type { Readable } from './content/content-reader.js';
import { Contents } from './content/contents.js';
import { GarbageCollector } from './content/garbage-collector.js';
import { checkMasterKey, KeyRing, MASTER_KEY_NOTE } from './content/key-ring.js';
import { Volumes } from './content/volumes.js';
import { Copies } from './copies.js';
import { CATALOG_FILE, type DataDirectory } from './data-directory.js';
import { Lifecycle } from './lifecycle/lifecycle.js';
import { Objects } from './objects.js';
import { isGarbageHeld } from './upkeep/garbage-hold.js';
import { Scrub, type ScrubSettings } from './upkeep/scrub.js';
import { Uploads } from './uploads.js';

/** Small bodies may use half of the reserve, so that recordings cut off by a full disk can still be listed. */
const INLINE_SHARE_OF_RESERVE = 0.5;

export interface StoreOptions {
  directory: DataDirectory;
  masterKey: Buffer;
  clock: Clock;
  log: Logger;
  classDirectories?: ClassDirectories;
  /** How long an archived object takes to restore. */
  restoreDelayMs?: number;
  /** Objects are not written into this much of a disk's last room. */
  reserveBytes?: number;
  scrub?: ScrubSettings;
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
  /** The room on the disk of the data directory. */
  readonly space: DiskSpace;
  /** The caller runs these for as long as the store is open. */
  readonly jobs: BackgroundJob[];
  close(): Promise<void>;
}

function reportDamage(
  catalog: Catalog,
  { log, clock }: StoreOptions,
  { id, key }: Readable,
  reason: string,
): void {
  log.error({ key, reason }, 'an object is damaged');
  if (id === undefined) return;
  catalog.write.markDamaged({ id, reason, now: clock.now() }).catch((error: unknown) => {
    log.error({ err: error }, 'recording the damage failed');
  });
}

async function assemble(catalog: Catalog, options: StoreOptions): Promise<Store> {
  const { directory, clock, reserveBytes = 0 } = options;
  const keys = new KeyRing(options.masterKey);
  checkMasterKey(keys, await catalog.write.setNoteOnce({ name: MASTER_KEY_NOTE, value: keys.fingerprint() }));

  const space = new DiskSpace(directory.path, reserveBytes);
  const paths = volumePaths(directory.path, options.classDirectories ?? {});
  const spaceAt = (path: string): DiskSpace =>
    path === paths.get('main') ? space : new DiskSpace(path, reserveBytes);
  const volumes = new Volumes(catalog, await openDiskVolumes(catalog, paths, spaceAt));
  // Whatever the last run had reserved and not committed is garbage.
  await catalog.write.abandonBlobs('all');

  const contents = new Contents({
    catalog,
    volumes,
    keys,
    claimInline: (bytes) => space.claim(bytes, INLINE_SHARE_OF_RESERVE),
    onDamage: (object, reason) => reportDamage(catalog, options, object, reason),
  });
  const parts = { catalog, keys, clock, contents };
  const objects = new Objects(parts);
  const operations = {
    buckets: new Buckets(catalog, clock),
    objects,
    copies: new Copies(parts, objects),
    uploads: new Uploads(parts, objects),
  };
  const lifecycle = new Lifecycle(parts, operations);
  return {
    catalog,
    keys,
    space,
    ...operations,
    archive: new Archive(parts, objects, options.restoreDelayMs ?? 0),
    lifecycle,
    jobs: [
      lifecycle,
      new GarbageCollector(catalog, volumes, clock, () => isGarbageHeld(directory.path)),
      ...(options.scrub ? [new Scrub(parts, options.scrub)] : []),
      ...(reserveBytes > 0 ? [ballastJob(join(directory.path, CATALOG_FILE), space)] : []),
    ],
    async close() {
      await volumes.close();
      await catalog.close();
    },
  };
}

export async function openStore(options: StoreOptions): Promise<Store> {
  const catalog = await openSqliteCatalog(join(options.directory.path, CATALOG_FILE));
  return assemble(catalog, options).catch(async (error: unknown) => {
    await catalog.close();
    throw error;
  });
}
