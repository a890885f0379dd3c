import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { makeDirectory, readIfPresent, replaceFile } from '../../../base/durable-files.js';
import { messageOf, SetupError } from '../../../base/errors.js';
import { STORAGE_CLASSES, type StorageClass } from '../../attributes.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Volume } from '../../model.js';
import type { BlobStore } from '../blob-store.js';
import { DiskBlobs } from './disk-blobs.js';
import type { Disks } from './disks.js';

export type ClassDirectories = Partial<Record<StorageClass, string>>;

// A storage class's directory has a marker file whose random value is also in the catalog. Without it, a disk that
// failed to mount would look like an empty directory, and new blobs would go to the wrong disk.
export const markFileOf = (path: string, volume: Volume): string => join(path, `weir-${volume}`);
export const markStateKeyOf = (volume: Volume): string => `volume/${volume}`;

/** A volume's path inside a data directory. Only a backup has storage class volumes there. */
export function volumePathIn(dataDirectory: string, volume: Volume): string {
  return join(dataDirectory, volume === 'main' ? 'blobs' : `blobs-${volume}`);
}

export function volumePaths(dataDirectory: string, classDirectories: ClassDirectories): Map<Volume, string> {
  const paths = new Map<Volume, string>([['main', volumePathIn(dataDirectory, 'main')]]);
  for (const volume of STORAGE_CLASSES) {
    const own = volumePathIn(dataDirectory, volume);
    const path = classDirectories[volume] ?? (existsSync(own) ? own : undefined);
    if (path !== undefined) paths.set(volume, resolve(path));
  }
  return paths;
}

async function readMark(path: string | undefined, volume: Volume): Promise<string | undefined> {
  return path === undefined ? undefined : (await readIfPresent(markFileOf(path, volume)))?.toString();
}

/** Fails if a storage class has blobs in its own directory and that directory is missing or is another one. */
export async function checkClassDirectories(catalog: Catalog, paths: Map<Volume, string>): Promise<void> {
  for (const volume of STORAGE_CLASSES) {
    const path = paths.get(volume);
    const expected = await catalog.read.getState(markStateKeyOf(volume));
    if (
      !expected ||
      expected === (await readMark(path, volume)) ||
      !(await catalog.read.volumeInUse(volume))
    ) {
      continue;
    }
    throw new SetupError(
      path === undefined
        ? `Objects are stored in the directory of class ${volume}, but classDirs no longer names it.`
        : `${path} is not the directory that holds the objects of class ${volume}. Is its disk mounted?`,
    );
  }
}

async function markClassDirectory(catalog: Catalog, volume: Volume, path: string | undefined): Promise<void> {
  const name = markStateKeyOf(volume);
  const [found, expected = ''] = [await readMark(path, volume), await catalog.read.getState(name)];
  // Clear the marker of a directory that is no longer used, or every start would search for its blobs.
  const mark = path === undefined ? '' : (found ?? randomUUID());
  if (path !== undefined && found === undefined) await replaceFile(markFileOf(path, volume), mark);
  if (mark !== expected) await catalog.write.setState({ name, value: mark });
}

export async function openDiskVolumes(
  catalog: Catalog,
  paths: Map<Volume, string>,
  disks: Disks,
): Promise<Map<Volume, BlobStore>> {
  try {
    await checkClassDirectories(catalog, paths);
    for (const path of paths.values()) await makeDirectory(path);
    for (const volume of STORAGE_CLASSES) await markClassDirectory(catalog, volume, paths.get(volume));
  } catch (error) {
    throw error instanceof SetupError
      ? error
      : new SetupError(`Cannot use a directory for objects: ${messageOf(error)}`);
  }
  return new Map(
    [...paths].map(([volume, path]) => [
      volume,
      new DiskBlobs(path, volume === 'main' ? disks.main : disks.addClassDirectory(path)),
    ]),
  );
}
