import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { systemCode } from '../../base/errors.js';
import { prepareLockFile, requireWritableLock } from '../data-directory/lock-file.js';

const holdFileIn = (directory: string): string => join(directory, 'garbage-hold');

// A backup or a check runs in another process, and the server must free no blob under it. They agree through a
// file lock, which the operating system drops if its holder dies.
const openLock = (directory: string, timeout: number): Sqlite.Database => {
  const lock = new Sqlite(holdFileIn(directory), { timeout });
  try {
    lock.pragma('journal_mode = MEMORY');
    return lock;
  } catch (error) {
    lock.close();
    throw error;
  }
};

/** Stops garbage collection until the returned function is called. Take it before reading the catalog. */
export function pauseGarbageCollection(directory: string): () => void {
  prepareLockFile(holdFileIn(directory));
  const lock = openLock(directory, 10_000);
  lock.exec('begin').prepare('select count(*) from sqlite_schema').get();
  return () => lock.close();
}

export function isGarbageCollectionPaused(directory: string): boolean {
  requireWritableLock(holdFileIn(directory));
  let lock;
  try {
    lock = openLock(directory, 0);
    lock.exec('begin exclusive');
    return false;
  } catch (error) {
    if (systemCode(error) === 'SQLITE_BUSY') return true;
    // On a full disk the lock's file may be impossible to make, and then nobody else has made it either.
    if (systemCode(error) === 'SQLITE_FULL') return false;
    throw error;
  } finally {
    lock?.close();
  }
}
