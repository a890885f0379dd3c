import { randomUUID } from 'node:crypto';
import { join, resolve } from 'node:path';
import { makeDirectory, readIfPresent, replaceFile } from '../../base/durable-files.js';
import { messageOf, SetupError } from '../../base/errors.js';
import type { Catalog } from '../catalog/catalog.js';
import { STORAGE_CLASSES, type StorageClass, type Volume } from '../model.js';
import type { BlobStore } from './blob-store.js';
import { DiskBlobs } from './disk-blobs.js';

export type ClassDirectories = Partial<Record<StorageClass, string>>;

/**
 * A class's directory carries a mark that the catalog also keeps. Without that check, a disk that
 * failed to mount would look like an empty directory, and new bytes would land on the wrong disk.
 */
async function checkClassDirectory(catalog: Catalog, volume: StorageClass, path?: string): Promise<void> {
  const name = `volume/${volume}`;
  const expected = await catalog.read.note(name);
  const markFile = path === undefined ? undefined : join(path, `weir-${volume}`);
  const found = markFile === undefined ? undefined : (await readIfPresent(markFile))?.toString();
  if (found === expected && found !== undefined) return;

  if (expected !== undefined && (await catalog.read.volumeInUse(volume))) {
    throw new SetupError(
      path === undefined
        ? `Objects are stored in the directory of class ${volume}, but classDirs no longer names it.`
        : `${path} is not the directory that holds the objects of class ${volume}. Is its disk mounted?`,
    );
  }
  if (path === undefined || markFile === undefined) return;
  const mark = found ?? randomUUID();
  await makeDirectory(path);
  await replaceFile(markFile, mark);
  await catalog.write.setNote({ name, value: mark });
}

export async function openDiskVolumes(
  catalog: Catalog,
  dataDirectory: string,
  classDirectories: ClassDirectories,
): Promise<Map<Volume, BlobStore>> {
  const main = join(dataDirectory, 'blobs');
  await makeDirectory(main);
  const volumes = new Map<Volume, BlobStore>([['main', new DiskBlobs(main)]]);
  for (const storageClass of STORAGE_CLASSES) {
    const path = classDirectories[storageClass];
    await checkClassDirectory(catalog, storageClass, path).catch((error: unknown) => {
      if (error instanceof SetupError) throw error;
      throw new SetupError(`Cannot use the directory of class ${storageClass}: ${messageOf(error)}`);
    });
    if (path !== undefined) volumes.set(storageClass, new DiskBlobs(resolve(path)));
  }
  return volumes;
}
