import { createHash } from 'node:crypto';
import { constants, createReadStream, existsSync } from 'node:fs';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { messageOf, SetupError } from '../../base/errors.js';
import { DiskBlobs } from '../blobs/disk-blobs.js';
import { checkClassDirectories, volumePaths } from '../blobs/disk-volumes.js';
import type { Catalog } from '../catalog/catalog.js';
import { readOnlyCatalog } from '../catalog/sqlite/sqlite-catalog.js';
import { CATALOG_FILE, lockDirectory } from '../data-directory.js';
import type { Volume } from '../model.js';
import { currentDataDirectory, type StorePlaces } from '../upkeep/inspection.js';

/** A single node's data, which no server can change meanwhile. */
export interface Source {
  /** Changes whenever the catalog does. */
  fingerprint: string;
  connection: Sqlite.Database;
  catalog: Catalog;
  disks: Map<Volume, DiskBlobs>;
}

/** Even to read a catalog, SQLite makes files beside it. So it gets a copy. */
async function copyCatalog(from: string, to: string): Promise<string> {
  const hash = createHash('sha256');
  for (const name of [CATALOG_FILE, `${CATALOG_FILE}-wal`]) {
    if (!existsSync(join(from, name))) continue;
    await copyFile(join(from, name), join(to, name), constants.COPYFILE_FICLONE);
    for await (const chunk of createReadStream(join(to, name))) hash.update(chunk as Buffer);
  }
  return hash.digest('hex');
}

export async function withSource<Result>(
  places: StorePlaces,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  const path = await currentDataDirectory(places.dataDir);
  const scratch = await mkdtemp(join(tmpdir(), 'weir-migrate-'));
  let lock, connection;
  try {
    // A backup has no lock file, and is not given one.
    lock = existsSync(join(path, 'lock')) ? lockDirectory(path) : undefined;
    const fingerprint = await copyCatalog(path, scratch);
    connection = new Sqlite(join(scratch, CATALOG_FILE), { readonly: true });
    const catalog = readOnlyCatalog(connection);
    const paths = volumePaths(path, places.classDirs);
    await checkClassDirectories(catalog, paths);
    const disks = new Map([...paths].map(([volume, root]) => [volume, new DiskBlobs(root)]));
    return await use({ fingerprint, connection, catalog, disks });
  } catch (error) {
    if (error instanceof Sqlite.SqliteError) {
      throw new SetupError(`Cannot read the catalog in ${path}: ${messageOf(error)}.`);
    }
    throw error;
  } finally {
    connection?.close();
    lock?.close();
    await rm(scratch, { recursive: true, force: true });
  }
}
