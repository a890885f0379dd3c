import { randomUUID } from 'node:crypto';
import { constants, copyFile, open, readdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import {
  makeDirectory,
  readIfPresent,
  replaceFile,
  syncDirectory,
  unlessMissing,
} from '../../base/durable-files.js';
import { SetupError } from '../../base/errors.js';
import { allFinished } from '../../base/tasks.js';
import { SECRETS_FILE } from '../../config/secrets-file.js';
import { DiskBlobs } from '../blobs/disk/disk-blobs.js';
import { markFileOf, markStateKeyOf, ownPathOf } from '../blobs/disk/disk-volumes.js';
import { FORMAT_VERSION } from '../catalog/migrations/migrate.js';
import type { Damage } from '../catalog/objects/damage.js';
import { CATALOG_FILE, UNFINISHED } from '../data-directory/data-directory.js';
import { blobsInUse, inspect, type Inspection, type StorePlaces } from './inspection.js';

const FILES_AT_ONCE = 8;

interface BackupSummary {
  blobs: number;
  bytes: number;
  /** Files that the catalog names and the source lacks. The objects in them are damaged in both places. */
  missing: string[];
  /** Versions that a read or the scrub has found damaged. */
  damaged: Damage[];
  includesKeys: boolean;
}

async function flush(path: string): Promise<number> {
  const file = await open(path, 'r+');
  try {
    await file.datasync();
    return (await file.stat()).size;
  } finally {
    await file.close();
  }
}

/** A file that has grown since the catalog was copied is only a torn append to the copy. */
async function copyBlobs(
  source: Inspection,
  copy: Sqlite.Database,
  target: string,
): Promise<Omit<BackupSummary, 'includesKeys' | 'damaged'>> {
  const summary = { blobs: 0, bytes: 0, missing: [] as string[] };
  const directories = new Set<string>();
  const queue = blobsInUse(copy);
  const work = async (): Promise<void> => {
    for (const { id, volume } of queue) {
      const from = source.disks.get(volume)?.pathOf(id) ?? id;
      const to = new DiskBlobs(ownPathOf(target, volume)).pathOf(id);
      if (!directories.has(dirname(to))) await makeDirectory(dirname(to));
      directories.add(dirname(to));
      const size = await unlessMissing(copyFile(from, to, constants.COPYFILE_FICLONE).then(() => flush(to)));
      if (size === undefined) summary.missing.push(from);
      else summary.blobs++;
      summary.bytes += size ?? 0;
    }
  };
  await allFinished(Array.from({ length: FILES_AT_ONCE }, work));
  for (const directory of directories) await syncDirectory(directory);
  return summary;
}

/** New marks keep a server started on the copy from ever using, and freeing blobs in, the original's directories. */
async function markClassDirectories(
  source: Inspection,
  copy: Sqlite.Database,
  target: string,
): Promise<void> {
  for (const volume of source.disks.keys()) {
    if (volume === 'main') continue;
    const [path, mark] = [ownPathOf(target, volume), randomUUID()];
    await makeDirectory(path);
    await replaceFile(markFileOf(path, volume), mark);
    copy.prepare('update notes set value = ? where name = ?').run(mark, markStateKeyOf(volume));
  }
}

/** Copies the store as it is at one instant into a new directory, on which a server can start. */
export function backUpStore(
  places: StorePlaces,
  destination: string,
  { withKeys = true } = {},
): Promise<BackupSummary> {
  return inspect(places, async (source) => {
    const target = resolve(destination);
    if ((await unlessMissing(readdir(target)))?.length) {
      throw new SetupError(`${target} is not empty. Back up into a new directory.`);
    }
    await makeDirectory(target);
    await replaceFile(join(target, 'format'), `${UNFINISHED}\n`);

    const catalogFile = join(target, CATALOG_FILE);
    await replaceFile(catalogFile, '');
    source.connection.prepare('vacuum into ?').run(catalogFile);
    await flush(catalogFile);
    const damaged = await source.catalog.read.damage(Number.MAX_SAFE_INTEGER);
    const copy = new Sqlite(catalogFile);
    try {
      await markClassDirectories(source, copy, target);
      const summary = await copyBlobs(source, copy, target);
      const secrets = withKeys ? await readIfPresent(join(source.path, SECRETS_FILE)) : undefined;
      if (secrets) await replaceFile(join(target, SECRETS_FILE), secrets);
      await replaceFile(join(target, 'format'), `${FORMAT_VERSION}\n`);
      return { ...summary, damaged, includesKeys: secrets !== undefined };
    } finally {
      copy.close();
    }
  });
}
