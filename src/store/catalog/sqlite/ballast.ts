import { randomBytes } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import type { BackgroundJob } from '../../../base/background-job.js';
import { MINUTE } from '../../../base/clock.js';
import { replaceFile } from '../../../base/durable-files.js';
import type { DiskSpace } from '../../blobs/disk/disk-space.js';

// Another program can fill the disk past the reserve. The ballast file is then deleted, so that deletes can still
// commit.
const BALLAST_BYTES = 6 * 1024 * 1024;

const ballastOf = (catalogFile: string): string => `${catalogFile}-ballast`;

/** Returns whether the file existed. */
export function dropBallast(catalogFile: string): boolean {
  const present = existsSync(ballastOf(catalogFile));
  rmSync(ballastOf(catalogFile), { force: true });
  return present;
}

export function ballastJob(catalogFile: string, space: DiskSpace): BackgroundJob {
  return {
    name: 'ballast',
    idleDelayMs: MINUTE,
    async step() {
      if (existsSync(ballastOf(catalogFile))) return false;
      const hasRoom = await space.claim(BALLAST_BYTES).then(
        () => true,
        () => false,
      );
      // Random, so that a compressing file system really allocates the space.
      if (hasRoom) await replaceFile(ballastOf(catalogFile), randomBytes(BALLAST_BYTES));
      return false;
    },
  };
}
