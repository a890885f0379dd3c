import { access, constants } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type Sqlite from 'better-sqlite3';
import { makeDirectory, readIfPresent, replaceFile } from '../../base/durable-files.js';
import { messageOf, SetupError } from '../../base/errors.js';
import type { ClassDirectories } from '../blobs/disk/disk-volumes.js';
import { FORMAT_VERSION } from '../catalog/migrations/migrate.js';
import { refuseForeignDirectory } from './foreign-directory.js';
import { LOCK_FILE, lockExclusively, lockShared, mayWrite } from './lock-file.js';
import { beginFirstStart, refuseLostCatalog } from './lost-catalog.js';

export const CATALOG_FILE = 'catalog.db';

/** Stands in the format file until a backup is whole. */
export const UNFINISHED = 'unfinished';

/** A data directory that this process has to itself until `release`. */
export interface DataDirectory {
  readonly path: string;
  release(): void;
}

export async function readFormat(directory: string): Promise<number | undefined> {
  const text = (await readIfPresent(join(directory, 'format')))?.toString().trim();
  if (text === undefined) return undefined;
  if (text === UNFINISHED) throw new SetupError(`${directory} is a copy that was never finished.`);
  if (!/^\d+$/.test(text)) {
    throw new SetupError(`${join(directory, 'format')} does not hold a format number.`);
  }
  if (Number(text) > FORMAT_VERSION) {
    throw new SetupError(
      `The data directory ${directory} has format ${text}, and this release reads up to ${FORMAT_VERSION}. Upgrade Weir.`,
    );
  }
  return Number(text);
}

/** The operating system drops SQLite's file lock when the process dies, so none is ever stale. */
export function lockDirectory(directory: string, { toRead = false } = {}): Sqlite.Database {
  const path = join(directory, LOCK_FILE);
  // The wait outlasts a check that is only asking whether a server runs.
  const lock = toRead && !mayWrite(path) ? lockShared(path) : lockExclusively(path, 200);
  if (!lock) throw new SetupError(`Another Weir server is using the data directory ${directory}.`);
  return lock;
}

/** Creates the directory if need be. One in a newer format, or whose catalog is lost, is refused untouched. */
export async function claimDataDirectory(
  directory: string,
  classDirectories: ClassDirectories = {},
): Promise<DataDirectory> {
  const path = resolve(directory);
  let held: Sqlite.Database | undefined;
  try {
    const format = await readFormat(path);
    await refuseLostCatalog(join(path, CATALOG_FILE), classDirectories);
    await makeDirectory(path);
    await access(path, constants.W_OK);
    await refuseForeignDirectory(join(path, CATALOG_FILE));
    await beginFirstStart(join(path, CATALOG_FILE));
    held = lockDirectory(path);
    // Raised ahead of the migrations, so that an older release never opens a half-upgraded directory.
    if (format !== FORMAT_VERSION) await replaceFile(join(path, 'format'), `${FORMAT_VERSION}\n`);
    return { path, release: () => held?.close() };
  } catch (error) {
    held?.close();
    if (error instanceof SetupError) throw error;
    throw new SetupError(`Cannot use the data directory ${path}: ${messageOf(error)}`);
  }
}
