import { mkdir, open, readFile, rename } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { systemCode } from './errors.js';

/** Makes the creation, renaming or removal of the directory's entries durable. */
export async function syncDirectory(path: string): Promise<void> {
  // Windows cannot open a directory; NTFS journals its entries.
  if (process.platform === 'win32') return;
  const directory = await open(path, 'r');
  try {
    await directory.sync();
  } catch (error) {
    // Some file systems, such as SMB shares, have no way to flush a directory.
    if (!['EINVAL', 'ENOTSUP', 'ENOSYS'].includes(systemCode(error) ?? '')) throw error;
  } finally {
    await directory.close();
  }
}

/** Makes a directory, and any missing above it, for this user alone. */
export async function makeDirectory(path: string): Promise<void> {
  const deepest = resolve(path);
  const first = await mkdir(deepest, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = deepest; made.length >= first.length; made = dirname(made)) {
    await syncDirectory(dirname(made));
  }
}

/** Makes the bytes of a file that was written by other means durable. */
export async function flushFile(path: string): Promise<void> {
  const file = await open(path, 'r+');
  try {
    await file.datasync();
  } finally {
    await file.close();
  }
}

/** Replaces a small file atomically, with mode 0600. */
export async function replaceFile(path: string, content: string | Buffer): Promise<void> {
  const file = await open(`${path}.new`, 'w', 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(`${path}.new`, path);
  await syncDirectory(dirname(path));
}

/** Resolves to undefined where the task fails because a file is missing. */
export async function unlessMissing<Result>(task: Promise<Result>): Promise<Result | undefined> {
  try {
    return await task;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function readIfPresent(path: string): Promise<Buffer | undefined> {
  return unlessMissing(readFile(path));
}
