import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import { messageOf, SetupError } from '../../base/errors.js';
import { volumePaths, type ClassDirectories } from '../blobs/disk-volumes.js';
import type { Catalog } from '../catalog/catalog.js';
import { FORMAT_VERSION } from '../catalog/migrations/migrate.js';
import { readOnlyCatalog } from '../catalog/sqlite/sqlite-catalog.js';
import { CATALOG_FILE, readFormat } from '../data-directory.js';
import type { Volume } from '../model.js';
import { holdGarbage } from './garbage-hold.js';

export interface StorePlaces {
  dataDir: string;
  classDirs: ClassDirectories;
}

/** A look at a data directory from outside its server, which may be running. No blob is freed meanwhile. */
export interface Inspection {
  path: string;
  connection: Sqlite.Database;
  catalog: Catalog;
  volumes: Map<Volume, string>;
}

/** The full path of a data directory that is in this release's format. */
export async function currentDataDirectory(dataDir: string): Promise<string> {
  const path = resolve(dataDir);
  const format = await readFormat(path);
  if (format === undefined || !existsSync(join(path, CATALOG_FILE))) {
    throw new SetupError(`${path} is not a Weir data directory.`);
  }
  if (format < FORMAT_VERSION) {
    throw new SetupError(`${path} has an older format. Start the server on it once, to upgrade it.`);
  }
  return path;
}

export async function inspect<Result>(
  places: StorePlaces,
  use: (inspection: Inspection) => Promise<Result>,
): Promise<Result> {
  const path = await currentDataDirectory(places.dataDir);
  let release, connection;
  try {
    release = holdGarbage(path);
    connection = new Sqlite(join(path, CATALOG_FILE), { readonly: true });
    const volumes = volumePaths(path, places.classDirs);
    return await use({ path, connection, catalog: readOnlyCatalog(connection), volumes });
  } catch (error) {
    if (error instanceof Sqlite.SqliteError) {
      throw new SetupError(`Cannot read the catalog in ${path}: ${messageOf(error)}.`);
    }
    throw error;
  } finally {
    connection?.close();
    release?.();
  }
}
