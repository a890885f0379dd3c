import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { SECOND } from '../../../base/clock.js';
import { waitAtMost } from '../../../base/deadline.js';
import { unlessMissing } from '../../../base/durable-files.js';
import { isDiskFull, WeirError } from '../../../base/errors.js';
import type { DiskSpace, WriteKind } from './disk-space.js';

/** Time for an evicted job to close its files. Their space is not free until it has. */
const CLOSING_MS = SECOND;

export interface ScratchRoom {
  bytes: number;
  kind: WriteKind;
}

export interface ScratchDirectory {
  path: string;
  /** Aborts when the files are deleted to free space. The job must then stop. */
  evicted: AbortSignal;
  /** Releases the granted space that the files do not use now. */
  releaseUnused(): void;
}

const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 3 });

async function sizeOfFiles(directory: string): Promise<number> {
  let bytes = 0;
  for (const name of (await unlessMissing(readdir(directory))) ?? []) {
    bytes += (await unlessMissing(stat(join(directory, name))))?.size ?? 0;
  }
  return bytes;
}

function noSpaceError(bytes: number): WeirError {
  const message = `The server's disk has no room for the ${Math.ceil(bytes / 1e6)} MB that this job needs while it runs.`;
  return new WeirError('InsufficientStorage', message);
}

/**
 * Directories for jobs' temporary files. They respect the disk's reserve, and are evicted when a recording needs the
 * space.
 */
export class ScratchSpace {
  private constructor(
    private readonly root: string,
    private readonly space: DiskSpace,
  ) {}

  /** Removes whatever is in `root`. */
  static async open(root: string, space: DiskSpace): Promise<ScratchSpace> {
    await remove(root);
    return new ScratchSpace(root, space);
  }

  /** Runs the job in a new directory. Fails without running it if the disk has no space for `bytes`. */
  async use<Result>(
    { bytes, kind }: ScratchRoom,
    job: (directory: ScratchDirectory) => Promise<Result>,
  ): Promise<Result> {
    const path = join(this.root, randomUUID());
    const eviction = new AbortController();
    let granted = bytes;
    let outcome: Promise<Result> | undefined;
    const releaseUnused = (): void => void (granted = 0);
    const evict = async (): Promise<void> => {
      eviction.abort(new WeirError('InsufficientStorage', "The job was stopped: the server's disk is full."));
      releaseUnused();
      await waitAtMost(CLOSING_MS, Promise.allSettled([remove(path), outcome]));
    };
    const unusedBytes = async (): Promise<number> => Math.max(0, granted - (await sizeOfFiles(path)));

    const endGrant = await this.space.grant(bytes, kind, { unusedBytes, evict }).catch((error: unknown) => {
      throw isDiskFull(error) ? noSpaceError(bytes) : error;
    });
    try {
      await mkdir(path, { recursive: true, mode: 0o700 });
      eviction.signal.throwIfAborted();
      return await (outcome = job({ path, evicted: eviction.signal, releaseUnused }));
    } catch (error) {
      eviction.signal.throwIfAborted();
      throw error;
    } finally {
      await remove(path).finally(endGrant);
    }
  }
}
