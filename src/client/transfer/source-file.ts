import { constants, open, type FileHandle } from 'node:fs/promises';
import { resolve } from 'node:path';
import { ClientError } from '../errors.js';

/** A file that is being uploaded. */
export interface SourceFile {
  path: string;
  handle: FileHandle;
  size: number;
  /** Changes whenever the file does, even if its modification time is restored. */
  fingerprint: string;
}

async function fingerprintOf(handle: FileHandle): Promise<string> {
  const { ino, size, mtimeNs, ctimeNs } = await handle.stat({ bigint: true });
  return [ino, size, mtimeNs, ctimeNs].join();
}

export async function openSource(path: string): Promise<SourceFile> {
  // Opening a named pipe would otherwise wait for a writer.
  const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const fingerprint = await fingerprintOf(handle);
  const stats = await handle.stat();
  if (stats.isFile()) return { path: resolve(path), handle, size: stats.size, fingerprint };
  await handle.close();
  throw new ClientError('InvalidUsage', `${path} is not a regular file.`);
}

export const sourceChanged = ({ path }: SourceFile): ClientError =>
  new ClientError('SourceChanged', `${path} changed while it was being read. Nothing was stored.`);

export async function checkUnchanged(source: SourceFile): Promise<void> {
  if ((await fingerprintOf(source.handle)) !== source.fingerprint) throw sourceChanged(source);
}
