// A backup or a check runs in another process, and the server must free no blob under it. They agree through a lock
// on one file, which has the owner and the mode of the catalog so that the server can always use it.
import {
  closeSync,
  fchmodSync,
  fchownSync,
  lchownSync,
  lstatSync,
  openSync,
  rmSync,
  statSync,
  type Stats,
} from 'node:fs';
import { join } from 'node:path';
import { SECOND } from '../../base/clock.js';
import { messageOf, SetupError, systemCode } from '../../base/errors.js';
import { CATALOG_FILE } from '../data-directory/data-directory.js';
import { lockExclusively, lockShared, mayWrite } from '../data-directory/lock-file.js';

const HOLD_FILE = 'garbage-hold';

const isRoot = (): boolean => process.geteuid?.() === 0;
const catalogIn = (directory: string): Stats => statSync(join(directory, CATALOG_FILE));

/** Whether the files that this process makes there can belong to the server's user. */
export function canActAsServer(directory: string): boolean {
  const user = process.geteuid?.();
  return user === undefined || user === 0 || user === catalogIn(directory).uid;
}

function suitsServer(hold: Stats, catalog: Stats): boolean {
  const isGroupWritable = hold.gid === catalog.gid && (hold.mode & 0o020) !== 0;
  return catalog.uid === 0 || hold.uid === catalog.uid || isGroupWritable || (hold.mode & 0o002) !== 0;
}

function createHoldFile(path: string, catalog: Stats): void {
  let file;
  try {
    file = openSync(path, 'wx', 0o600);
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return;
    throw error;
  }
  try {
    fchmodSync(file, catalog.mode & 0o666);
    if (isRoot()) fchownSync(file, catalog.uid, catalog.gid);
  } catch {
    // Some file systems have no modes or owners. The file is kept if it suits the server all the same.
    if (isRoot() && !suitsServer(lstatSync(path), catalog)) rmSync(path);
  } finally {
    closeSync(file);
  }
}

/** Makes the file, or takes it from root, where this user can. Fails unless the server could then lock it. */
function prepareHoldFile(directory: string, mayChange: boolean): void {
  const [path, catalog] = [join(directory, HOLD_FILE), catalogIn(directory)];
  const find = (): Stats | undefined => lstatSync(path, { throwIfNoEntry: false });
  if (mayChange && !find() && canActAsServer(directory)) createHoldFile(path, catalog);
  const hold = find();
  if (!hold) throw new Error('it is missing, and this user cannot make it for the server');
  if (suitsServer(hold, catalog)) return;
  // A link could lead to a file of root's elsewhere.
  if (!mayChange || !isRoot() || !hold.isFile() || hold.nlink > 1) {
    throw new Error('the server may not write to it');
  }
  lchownSync(path, catalog.uid, catalog.gid);
}

/** For a server that is starting. Makes the file for users who can only read, and replaces one that it may not write. */
export function resetGarbageHold(directory: string): void {
  const path = join(directory, HOLD_FILE);
  try {
    if (!mayWrite(path)) rmSync(path);
    createHoldFile(path, catalogIn(directory));
  } catch {
    // No reason not to serve. If the fault lasts, the garbage job reports it.
  }
}

/** Stops garbage collection until the returned function is called. Take it before reading the catalog. */
export function pauseGarbageCollection(
  directory: string,
  { mayChange = true, waitMs = 10 * SECOND } = {},
): () => void {
  const path = join(directory, HOLD_FILE);
  try {
    prepareHoldFile(directory, mayChange);
    const lock = lockShared(path, waitMs);
    if (!lock) throw new Error('it stays locked, or its file system has no locks');
    return () => lock.close();
  } catch (error) {
    throw new SetupError(
      `Cannot lock ${path}, which keeps the server from freeing objects meanwhile: ${messageOf(error)}. ` +
        "Run this command as the server's user or as root, or stop the server.",
    );
  }
}

export function isGarbageCollectionPaused(directory: string): boolean {
  try {
    return lockExclusively(join(directory, HOLD_FILE))?.close() === undefined;
  } catch (error) {
    // On a full disk the lock's file may be impossible to make, and then nobody else has made it either.
    if (systemCode(error) === 'SQLITE_FULL') return false;
    throw error;
  }
}
