import { createHash } from 'node:crypto';
import { createReadStream, existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { ENGINE_COLUMNS } from '../catalog/migrations/columns.js';
import { migrate } from '../catalog/migrations/migrate.js';
import { queryBuilder } from '../catalog/sqlite/connection.js';
import { CATALOG_FILE, lockDirectory } from '../data-directory/data-directory.js';
import { LOCK_FILE } from '../data-directory/lock-file.js';
import { copyCatalog } from '../maintenance/catalog-files.js';
import {
  readableDataDirectory,
  unreadable,
  withInspection,
  type Inspection,
  type StorePlaces,
} from '../maintenance/inspection.js';

/** A single node's data, which no server can change meanwhile. */
export interface Source extends Inspection {
  /** Changes whenever the catalog does. */
  fingerprint: string;
}

async function fingerprintOf(files: string[]): Promise<string> {
  const hash = createHash('sha256');
  for (const file of files) {
    for await (const chunk of createReadStream(file)) hash.update(chunk as Buffer);
  }
  return hash.digest('hex');
}

/** Rows go into the cluster as they are, so they must be in its format. */
async function upgradeCopy(catalogFile: string): Promise<void> {
  const copy = new Sqlite(catalogFile);
  try {
    await migrate(queryBuilder(copy), ENGINE_COLUMNS.sqlite);
  } finally {
    copy.close();
  }
}

export async function withSource<Result>(
  places: StorePlaces,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  const dataDir = await readableDataDirectory(places.dataDir);
  const scratch = await mkdtemp(join(tmpdir(), 'weir-migrate-'));
  let lock;
  try {
    // A backup has no lock file, and is not given one.
    lock = existsSync(join(dataDir, LOCK_FILE)) ? lockDirectory(dataDir, { toRead: true }) : undefined;
    const fingerprint = await fingerprintOf(await copyCatalog(dataDir, scratch));
    await upgradeCopy(join(scratch, CATALOG_FILE));
    return await withInspection({ ...places, dataDir }, join(scratch, CATALOG_FILE), (inspection) =>
      use({ ...inspection, fingerprint }),
    );
  } catch (error) {
    throw unreadable(dataDir, error);
  } finally {
    lock?.close();
    await rm(scratch, { recursive: true, force: true });
  }
}
