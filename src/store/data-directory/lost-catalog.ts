import { existsSync, statSync } from 'node:fs';
import { opendir, readdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { replaceFile, syncDirectory } from '../../base/durable-files.js';
import { messageOf, SetupError } from '../../base/errors.js';
import { volumePathIn, volumePaths, type ClassDirectories } from '../blobs/disk/disk-volumes.js';
import { catalogFileState, type FileState } from '../catalog/sqlite/file-state.js';

/** Says that `blobs/` was there before the first start, as a mount point is, and so is no sign of a store. */
const FIRST_START_FILE = 'first-start';

const FAULTS: Record<Exclude<FileState, 'usable'>, string> = {
  missing: 'it is missing',
  empty: 'it is empty',
  'no-tables': "it lacks Weir's tables",
  'not-sqlite': 'it is not a database',
  truncated: 'it is truncated',
  damaged: 'it is damaged',
};
const STATES_OF_A_FIRST_START: FileState[] = ['missing', 'empty', 'no-tables'];

async function holdsBlobs(root: string): Promise<boolean> {
  if (!existsSync(root) || !statSync(root).isDirectory()) return false;
  for (const shard of (await readdir(root)).filter((name) => /^[0-9a-f]{2}$/.test(name))) {
    for await (const { name } of await opendir(join(root, shard))) {
      if (/^[0-9a-f]{32}$/.test(name)) return true;
    }
  }
  return false;
}

/**
 * Small objects live in the catalog, so a store may have no blobs. Every release makes `lock`, `format`, the catalog,
 * its log, its tables and `blobs/` in that order, so a first start that was killed leaves none of these signs.
 */
function hasHeldStore(catalogFile: string, state: FileState): boolean {
  const has = (name: string): boolean => existsSync(join(dirname(catalogFile), name));
  const logBytes = statSync(`${catalogFile}-wal`, { throwIfNoEntry: false })?.size ?? 0;
  const isBackup = has('format') && !has('lock');
  return (
    isBackup ||
    (has('lock') && has('blobs') && !has(FIRST_START_FILE)) ||
    (logBytes > 0 && state !== 'no-tables') ||
    existsSync(`${catalogFile}-ballast`)
  );
}

async function findFault(
  catalogFile: string,
  classDirectories: ClassDirectories,
): Promise<string | undefined> {
  let state = await catalogFileState(catalogFile);
  // A running server may have written to the files between two reads.
  for (let again = 0; again < 2 && state !== 'usable'; again++) state = await catalogFileState(catalogFile);
  if (state === 'usable') return undefined;

  const directory = dirname(catalogFile);
  for (const root of volumePaths(directory, classDirectories).values()) {
    if (await holdsBlobs(root)) return `${FAULTS[state]}, and ${root} holds objects`;
  }
  if (hasHeldStore(catalogFile, state)) return `${FAULTS[state]}, and the directory has held a store`;
  // SQLite writes a new database's first page under a journal, and undoes that write if it was cut off.
  const isNew = STATES_OF_A_FIRST_START.includes(state) || existsSync(`${catalogFile}-journal`);
  return isNew ? undefined : FAULTS[state];
}

/** A new catalog in place of a lost one would look like a healthy, empty store. Only reads. */
export async function refuseLostCatalog(
  catalogFile: string,
  classDirectories: ClassDirectories = {},
): Promise<void> {
  const fault = await findFault(catalogFile, classDirectories).catch((error: unknown) => {
    throw new SetupError(`Cannot use the data directory ${dirname(catalogFile)}: ${messageOf(error)}`);
  });
  if (fault === undefined) return;
  throw new SetupError(
    `Cannot open the catalog ${catalogFile}: ${fault}. Nothing was changed. ` +
      'To restore, start on a backup with "weir serve --data-dir <backup>". ' +
      'To start afresh, use an empty data directory, and empty classDirs if you have any.',
  );
}

/** Call this after `refuseLostCatalog`, and before anything else is written. */
export async function beginFirstStart(catalogFile: string): Promise<void> {
  const directory = dirname(catalogFile);
  if (existsSync(catalogFile) || !existsSync(volumePathIn(directory, 'main'))) return;
  await replaceFile(join(directory, FIRST_START_FILE), '');
}

/** Call this once the catalog has its tables, and before anything is stored. */
export async function endFirstStart(directory: string): Promise<void> {
  if (!existsSync(join(directory, FIRST_START_FILE))) return;
  await rm(join(directory, FIRST_START_FILE));
  await syncDirectory(directory);
}
