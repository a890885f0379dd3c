import { statSync, type Stats } from 'node:fs';
import { chmod, constants, copyFile, open } from 'node:fs/promises';
import { join } from 'node:path';
import { CATALOG_FILE } from '../data-directory/data-directory.js';
import { canLockShared, LOCK_FILE } from '../data-directory/lock-file.js';

const CATALOG_FILES = [CATALOG_FILE, `${CATALOG_FILE}-wal`];

const find = (directory: string, name: string): Stats | undefined =>
  statSync(join(directory, name), { throwIfNoEntry: false });

export function hasRunningServer(directory: string): boolean {
  const isPresent = (name: string): boolean => find(directory, name) !== undefined;
  return [`${CATALOG_FILE}-shm`, LOCK_FILE].every(isPresent) && !canLockShared(join(directory, LOCK_FILE));
}

/** Differs once a server has written to the catalog. */
export function catalogStamp(directory: string): string {
  const files = CATALOG_FILES.map((name) => find(directory, name));
  return files.map((file) => (file?.size ? `${file.size}@${file.mtimeMs}` : '')).join();
}

/** True of a backup's catalog. Even to read one that a server has opened, SQLite makes files beside it. */
export async function isReadableInPlace(directory: string): Promise<boolean> {
  if (find(directory, `${CATALOG_FILE}-wal`)) return false;
  const path = join(directory, CATALOG_FILE);
  const header = Buffer.alloc(20);
  const file = await open(path, 'r');
  await file.read(header, 0, header.length, 0).finally(() => file.close());
  // The header's byte 19 is 2 in WAL mode.
  return header[19] === 1 && canLockShared(path);
}

/** Copies the catalog of a stopped server, and resolves to the new files. */
export async function copyCatalog(from: string, to: string): Promise<string[]> {
  const names = CATALOG_FILES.filter((name) => find(from, name));
  for (const name of names) {
    await copyFile(join(from, name), join(to, name), constants.COPYFILE_FICLONE);
    await chmod(join(to, name), 0o600);
  }
  return names.map((name) => join(to, name));
}
