import { opendir, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { unlessMissing } from '../../base/durable-files.js';
import { SetupError } from '../../base/errors.js';

async function holdsBlobs(directory: string): Promise<boolean> {
  for await (const entry of await opendir(directory)) {
    if (
      entry.isDirectory() ? await holdsBlobs(join(directory, entry.name)) : /^[0-9a-f]{32}$/.test(entry.name)
    ) {
      return true;
    }
  }
  return false;
}

/** A new catalog beside old blobs would look like a healthy, empty store. Only reads. */
export async function refuseLostCatalog(catalogFile: string): Promise<void> {
  const catalog = await unlessMissing(stat(catalogFile));
  if (catalog?.size) return;
  const directory = dirname(catalogFile);
  for (const name of (await unlessMissing(readdir(directory))) ?? []) {
    if (!/^blobs(-\w+)?$/.test(name) || !(await holdsBlobs(join(directory, name)))) continue;
    throw new SetupError(
      `${catalogFile} is ${catalog ? 'empty' : 'missing'}, but the directory holds stored objects. Nothing was changed. ` +
        'To restore, start on a backup with "weir serve --data-dir <backup>". To start empty, use a new directory.',
    );
  }
}
