import { randomUUID } from 'node:crypto';
import { lstat, open, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { unlessMissing } from '../../base/durable-files.js';
import { SetupError } from '../../base/errors.js';
import { DiskBlobs } from '../blobs/disk/disk-blobs.js';
import { volumePathIn } from '../blobs/disk/disk-volumes.js';
import { LOCK_FILE } from './lock-file.js';

const BLOBS_SAMPLED = 10_000;

/** Not root on FAT, on many network file systems and on the shared folders of virtual machines. */
async function ownerOfNewFiles(directory: string): Promise<number> {
  const path = join(directory, `probe-${randomUUID()}`);
  const file = await open(path, 'wx', 0o600);
  try {
    return (await file.stat()).uid;
  } finally {
    await file.close();
    await rm(path);
  }
}

async function holdsBlobsOfRoot(directory: string): Promise<boolean> {
  let seen = 0;
  for await (const file of new DiskBlobs(volumePathIn(directory, 'main')).files()) {
    if ((await unlessMissing(lstat(file)))?.uid === 0) return true;
    if (++seen === BLOBS_SAMPLED) break;
  }
  return false;
}

/** Root's server would write blobs that the directory's usual server can neither read nor free. */
export async function refuseForeignDirectory(catalogFile: string): Promise<void> {
  if (process.geteuid?.() !== 0) return;
  const directory = dirname(catalogFile);
  // The first server makes the lock. A new directory and a backup have none, whoever owns them.
  const lock = await unlessMissing(stat(join(directory, LOCK_FILE)));
  const catalog = await unlessMissing(stat(catalogFile));
  if (!lock || !catalog || lock.uid === 0 || catalog.uid === 0) return;
  if ((await holdsBlobsOfRoot(directory)) || (await ownerOfNewFiles(directory)) !== 0) return;
  throw new SetupError(
    `The data directory ${directory} belongs to user ${catalog.uid}, who could not use the files that root would write. ` +
      'Start the server as that user, or give the directory to root with "chown -R".',
  );
}
