import { createHash } from 'node:crypto';
import { constants, createReadStream, existsSync } from 'node:fs';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CATALOG_FILE, lockDirectory } from '../data-directory/data-directory.js';
import {
  currentDataDirectory,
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

/** SQLite creates files beside a database even to read it, so a copy is opened. */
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
  const dataDir = await currentDataDirectory(places.dataDir);
  const scratch = await mkdtemp(join(tmpdir(), 'weir-migrate-'));
  let lock;
  try {
    // A backup has no lock file, and is not given one.
    lock = existsSync(join(dataDir, 'lock')) ? lockDirectory(dataDir) : undefined;
    const fingerprint = await copyCatalog(dataDir, scratch);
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
