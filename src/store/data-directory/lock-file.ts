import { accessSync, constants, existsSync, lchownSync, lstatSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { SetupError, systemCode } from '../../base/errors.js';

/** Makes a lock's file if need be, so that it belongs to the owner of its directory, who runs the server. */
export function prepareLockFile(path: string): void {
  const owner = statSync(dirname(path));
  try {
    // Never opened if it exists: closing a file drops this process's locks on it.
    writeFileSync(path, '', { flag: 'wx', mode: 0o644 });
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
  }
  // A server may also write to root's directory by its group, and then the file is left as it is.
  if (process.geteuid?.() === 0 && owner.uid !== 0 && lstatSync(path).uid === 0) {
    lchownSync(path, owner.uid, owner.gid);
  }
}

/** SQLite opens a file that it may not write as read-only, and then reports locks that it never took. */
export function requireWritableLock(path: string): void {
  if (!existsSync(path)) return;
  try {
    accessSync(path, constants.R_OK | constants.W_OK);
  } catch {
    throw new SetupError(
      `Cannot lock ${path}: this user may not write to it. Give it to the server's user with chown.`,
    );
  }
}
