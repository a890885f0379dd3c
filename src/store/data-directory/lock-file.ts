// Locks are SQLite's file locks, which the operating system drops when their holder dies.
import { accessSync, constants } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { SetupError, systemCode } from '../../base/errors.js';

export const LOCK_FILE = 'lock';

/** True of a file that does not exist yet. Never opens it: closing a file drops this process's locks on it. */
export function mayWrite(path: string): boolean {
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
    return true;
  } catch (error) {
    return systemCode(error) === 'ENOENT';
  }
}

function locked(file: Sqlite.Database, lock: () => unknown): Sqlite.Database | undefined {
  try {
    lock();
    return file;
  } catch (error) {
    file.close();
    if (systemCode(error) === 'SQLITE_BUSY') return undefined;
    throw error;
  }
}

/** Held until the result is closed. Undefined if another process has the lock. Makes the file if need be. */
export function lockExclusively(path: string, waitMs = 0): Sqlite.Database | undefined {
  // SQLite opens a file that it may not write as read-only, and then reports locks that it never took.
  if (!mayWrite(path)) {
    throw new SetupError(
      `Cannot lock ${path}: this user may not write to it. Give the data directory to the server's user with "chown -R".`,
    );
  }
  const file = new Sqlite(path, { timeout: waitMs });
  return locked(file, () => file.exec('pragma journal_mode = MEMORY; begin exclusive'));
}

/** Keeps out exclusive locks, and needs only the right to read. Undefined if another process has one. */
export function lockShared(path: string, waitMs = 0): Sqlite.Database | undefined {
  const file = new Sqlite(path, { readonly: true, timeout: waitMs });
  return locked(file, () => file.exec('begin').prepare('select count(*) from sqlite_schema').get());
}

/** False if the file is locked, and also if its file system has no locks: SQLite reports both as busy. */
export function canLockShared(path: string): boolean {
  try {
    return lockShared(path)?.close() !== undefined;
  } catch {
    return false;
  }
}
