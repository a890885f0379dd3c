import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import { messageOf, SetupError } from '../../base/errors.js';
import { DiskBlobs } from '../blobs/disk/disk-blobs.js';
import { checkClassDirectories, volumePaths, type ClassDirectories } from '../blobs/disk/disk-volumes.js';
import type { Catalog } from '../catalog/catalog.js';
import { formatOf, NewerFormat } from '../catalog/migrations/migrate.js';
import { queryBuilder } from '../catalog/sqlite/connection.js';
import { readOnlyCatalog } from '../catalog/sqlite/sqlite-catalog.js';
import { CATALOG_FILE, readFormat } from '../data-directory/data-directory.js';
import { refuseLostCatalog } from '../data-directory/lost-catalog.js';
import type { Volume } from '../model.js';

export interface StorePlaces {
  dataDir: string;
  classDirs: ClassDirectories;
}

/**
 * A data directory as it is read from outside its server. Its catalog may be of any earlier format, since a backup
 * before an upgrade must change nothing. So a check and a backup may use only what every format has.
 */
export interface Inspection {
  path: string;
  connection: Sqlite.Database;
  catalog: Catalog;
  disks: Map<Volume, DiskBlobs>;
}

/** The full path of a data directory whose format this release reads. */
export async function readableDataDirectory(dataDir: string): Promise<string> {
  const path = resolve(dataDir);
  const format = await readFormat(path);
  await refuseLostCatalog(join(path, CATALOG_FILE));
  if (format === undefined || !existsSync(join(path, CATALOG_FILE))) {
    throw new SetupError(`${path} is not a Weir data directory.`);
  }
  return path;
}

export function unreadable(path: string, error: unknown): unknown {
  if (!(error instanceof Sqlite.SqliteError || error instanceof NewerFormat)) return error;
  return new SetupError(`Cannot read the catalog in ${path}: ${messageOf(error)}.`);
}

/** The caller ensures that no blob is freed meanwhile. `catalogFile` may be a copy. */
export async function withInspection<Result>(
  { dataDir: path, classDirs }: StorePlaces,
  catalogFile: string,
  use: (inspection: Inspection) => Promise<Result>,
): Promise<Result> {
  let connection;
  try {
    connection = new Sqlite(catalogFile, { readonly: true });
    await formatOf(queryBuilder(connection));
    const catalog = readOnlyCatalog(connection);
    const paths = volumePaths(path, classDirs);
    await checkClassDirectories(catalog, paths);
    const disks = new Map([...paths].map(([volume, root]) => [volume, new DiskBlobs(root)]));
    return await use({ path, connection, catalog, disks });
  } finally {
    connection?.close();
  }
}

/** The blobs that are in use, a page at a time, so that no long read keeps the server's log from being reset. */
export function* blobsInUse(connection: Sqlite.Database): Generator<{ id: string; volume: Volume }> {
  const page = connection.prepare<[string], { id: string; volume: Volume }>(
    'select id, volume from blobs where id > ? and refs > 0 order by id limit 1000',
  );
  for (let rows = page.all(''); rows.length > 0; rows = page.all(rows.at(-1)?.id ?? '')) yield* rows;
}
