import { randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import {
  flushFile,
  makeDirectory,
  readIfPresent,
  replaceFile,
  syncDirectory,
} from '../../base/durable-files.js';
import { messageOf, SetupError, systemCode } from '../../base/errors.js';
import { inParallel } from '../../base/tasks.js';
import { SECRETS_FILE } from '../../config/secrets-file.js';
import { DiskBlobs } from '../blobs/disk/disk-blobs.js';
import { markFileOf, markStateKeyOf, volumePathIn } from '../blobs/disk/disk-volumes.js';
import { formatOf } from '../catalog/migrations/migrate.js';
import type { Damage } from '../catalog/objects/damage.js';
import { queryBuilder } from '../catalog/sqlite/connection.js';
import { DamageError } from '../content/verify.js';
import { CATALOG_FILE } from '../data-directory/data-directory.js';
import { canLockShared } from '../data-directory/lock-file.js';
import { BackupCopier } from './backup-copier.js';
import { damageInBackup } from './backup-damage.js';
import { BackupTarget } from './backup-target.js';
import { inspect, type SharedInspection } from './inspect.js';
import { blobsInUse, type Inspection, type StorePlaces } from './inspection.js';

const FILES_AT_ONCE = 8;

interface BackupSummary {
  blobs: number;
  bytes: number;
  /** Files that the catalog names and the source lacks or cannot read. */
  missing: string[];
  /** Versions that a read or the scrub has found damaged, and those whose files are missing or too short. */
  damaged: Damage[];
  includesKeys: boolean;
}

interface Copied extends Omit<BackupSummary, 'includesKeys'> {
  /** Of the copied catalog. The source's format file is ahead of it after an interrupted upgrade. */
  format: number;
}

interface Backup {
  source: SharedInspection;
  target: string;
  copier: BackupCopier;
  reserveBytes: number;
}

function catalogBytes({ connection }: Inspection): number {
  const pragma = (name: string): number => connection.pragma(name, { simple: true }) as number;
  return (pragma('page_count') - pragma('freelist_count')) * pragma('page_size');
}

/** A copy that cannot fit beside the server's files is refused before it has taken any room. */
async function requireRoom({ source, target, copier }: Backup): Promise<void> {
  if (!copier.isOnServersDisk) return;
  let bytes = catalogBytes(source);
  if (!(await copier.canClone(join(target, 'format'), join(target, 'format.new')))) {
    for (const { id, volume } of blobsInUse(source.connection)) {
      bytes += statSync(source.disks.get(volume)?.pathOf(id) ?? id, { throwIfNoEntry: false })?.size ?? 0;
    }
  }
  await copier.requireRoom(bytes);
}

/** A file that has grown since the catalog was copied is only a torn append to the copy. */
async function copyBlobs({ source, target, copier }: Backup, copy: Sqlite.Database): Promise<Copied> {
  const summary = { blobs: 0, bytes: 0, missing: [] as string[] };
  const uncopied = new Map<string, string>();
  const directories = new Set<string>();
  await inParallel(blobsInUse(copy), FILES_AT_ONCE, async ({ id, volume }) => {
    const from = source.disks.get(volume)?.pathOf(id) ?? id;
    const to = new DiskBlobs(volumePathIn(target, volume)).pathOf(id);
    if (!directories.has(dirname(to))) await makeDirectory(dirname(to));
    directories.add(dirname(to));
    try {
      const size = await copier.copy(from, to);
      summary.bytes += size;
      summary.blobs++;
    } catch (error) {
      if (!(error instanceof DamageError)) throw error;
      source.requireNothingFreed();
      await rm(to);
      summary.missing.push(from);
      uncopied.set(id, error.reason);
    }
  });
  for (const directory of directories) await syncDirectory(directory);
  const damaged = await damageInBackup(copy, target, uncopied);
  return { ...summary, damaged, format: await formatOf(queryBuilder(copy)) };
}

/** New marks keep a server started on the copy from ever using, and freeing blobs in, the original's directories. */
async function markClassDirectories(
  source: Inspection,
  copy: Sqlite.Database,
  target: string,
): Promise<void> {
  for (const volume of source.disks.keys()) {
    if (volume === 'main') continue;
    const [path, mark] = [volumePathIn(target, volume), randomUUID()];
    await makeDirectory(path);
    await replaceFile(markFileOf(path, volume), mark);
    copy.prepare('update notes set value = ? where name = ?').run(mark, markStateKeyOf(volume));
  }
}

/** Writes the catalog to `catalogFile`, and the blobs that it names to the target. */
async function copyStore(backup: Backup, catalogFile: string): Promise<Copied> {
  backup.source.connection.prepare('vacuum into ?').run(catalogFile);
  await flushFile(catalogFile);
  const copy = new Sqlite(catalogFile);
  try {
    await markClassDirectories(backup.source, copy, backup.target);
    return await copyBlobs(backup, copy);
  } finally {
    copy.close();
  }
}

async function fillTarget(backup: Backup): Promise<Copied> {
  const { source, target, copier, reserveBytes } = backup;
  const catalogFile = join(target, CATALOG_FILE);
  await requireRoom(backup);
  await replaceFile(catalogFile, '');
  if (canLockShared(catalogFile)) {
    await copier.claim(catalogBytes(source));
    return copyStore(backup, catalogFile);
  }
  // SQLite cannot write on a file system without locks.
  const scratch = await mkdtemp(join(tmpdir(), 'weir-backup-'));
  try {
    await (await BackupCopier.into(scratch, source, reserveBytes)).claim(catalogBytes(source));
    await replaceFile(join(scratch, CATALOG_FILE), '');
    const copied = await copyStore(backup, join(scratch, CATALOG_FILE));
    await copier.copy(join(scratch, CATALOG_FILE), catalogFile);
    await syncDirectory(target);
    return copied;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Copies the store as it is at one instant into a new directory, on which a server can start. */
export function backUpStore(
  places: StorePlaces,
  destination: string,
  { withKeys = true, reserveBytes = 0 } = {},
): Promise<BackupSummary> {
  return inspect(places, async (source) => {
    const secrets = withKeys ? await readIfPresent(join(source.path, SECRETS_FILE)) : undefined;
    let target;
    try {
      target = await BackupTarget.create(source, resolve(destination));
      const copier = await BackupCopier.into(target.path, source, reserveBytes);
      const { format, ...copied } = await fillTarget({ source, target: target.path, copier, reserveBytes });
      if (secrets) await replaceFile(join(target.path, SECRETS_FILE), secrets);
      await target.finish(source, format);
      return { ...copied, includesKeys: secrets !== undefined };
    } catch (error) {
      await target?.discard();
      if (error instanceof SetupError || !systemCode(error)) throw error;
      throw new SetupError(`The backup to ${destination} failed, and no copy was made: ${messageOf(error)}`);
    }
  });
}
