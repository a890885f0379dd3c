import { constants, copyFile, open, rm, stat, statfs } from 'node:fs/promises';
import { flushFile, unlessMissing } from '../../base/durable-files.js';
import { SetupError, systemCode } from '../../base/errors.js';
import { DiskSpace } from '../blobs/disk/disk-space.js';
import { asDamage } from '../content/verify.js';
import type { Inspection } from './inspection.js';

const CHUNK_BYTES = 1024 * 1024;
/** What a file takes beyond its bytes. */
const FILE_OVERHEAD_BYTES = 4096;

const succeeds = (task: Promise<unknown>): Promise<boolean> =>
  task.then(
    () => true,
    () => false,
  );

async function shareDisk(one: string, other: string): Promise<boolean> {
  if ((await stat(one)).dev === (await stat(other)).dev) return true;
  // The subvolumes of Btrfs and ZFS count as devices, but draw on the same free room.
  const [first, second] = await Promise.all([statfs(one), statfs(other)]);
  const difference = Math.abs(first.bavail * first.bsize - second.bavail * second.bsize);
  return first.type === second.type && difference < CHUNK_BYTES;
}

/** Fails with a `DamageError` if the file is missing or its disk cannot read it. */
async function* chunksOf(path: string): AsyncGenerator<Buffer> {
  try {
    const file = await open(path, 'r');
    yield* file.createReadStream({ highWaterMark: CHUNK_BYTES }) as AsyncIterable<Buffer>;
  } catch (error) {
    throw asDamage(error);
  }
}

/** Copies files into one directory, and keeps out of the reserve if the server uses the same disk. */
export class BackupCopier {
  private constructor(
    private readonly directory: string,
    private readonly space: DiskSpace | undefined,
  ) {}

  static async into(directory: string, source: Inspection, reserveBytes: number): Promise<BackupCopier> {
    for (const root of [source.path, ...[...source.disks.values()].map((disk) => disk.root)]) {
      if (await unlessMissing(shareDisk(root, directory))) {
        return new BackupCopier(directory, new DiskSpace(directory, reserveBytes));
      }
    }
    return new BackupCopier(directory, undefined);
  }

  get isOnServersDisk(): boolean {
    return this.space !== undefined;
  }

  /** Fails if the bytes would take room that the server needs. */
  async claim(bytes: number): Promise<void> {
    await this.guard((space) => space.claim(bytes, 'large'));
  }

  /** Like `claim`, for bytes that will each be claimed as they are written. */
  async requireRoom(bytes: number): Promise<void> {
    const nothing = { unusedBytes: () => Promise.resolve(0), evict: () => Promise.resolve() };
    await this.guard(async (space) => {
      (await space.grant(bytes, 'large', nothing))();
    });
  }

  /** Whether a copy of the file would share its blocks, and so take no room. */
  async canClone(from: string, to: string): Promise<boolean> {
    const cloned = await succeeds(copyFile(from, to, constants.COPYFILE_FICLONE_FORCE));
    await rm(to, { force: true });
    return cloned;
  }

  /** Resolves to the size of the copy, once that is durable. Fails with a `DamageError` if the source is at fault. */
  async copy(from: string, to: string): Promise<number> {
    await this.claim(FILE_OVERHEAD_BYTES);
    const mode = this.space ? constants.COPYFILE_FICLONE_FORCE : constants.COPYFILE_FICLONE;
    // The system's copy also sets the file's mode, which FAT refuses, and does not say which side failed.
    if (!(await succeeds(copyFile(from, to, mode).then(() => flushFile(to))))) await this.copyBytes(from, to);
    return (await stat(to)).size;
  }

  private async copyBytes(from: string, to: string): Promise<void> {
    await rm(to, { force: true });
    const file = await open(to, 'wx', 0o600);
    try {
      for await (const chunk of chunksOf(from)) {
        await this.claim(chunk.length);
        await file.writeFile(chunk);
      }
      await file.datasync();
    } finally {
      await file.close();
    }
  }

  private async guard(claim: (space: DiskSpace) => Promise<void>): Promise<void> {
    if (!this.space) return;
    try {
      // This process cannot see the server's streams, so it leaves the room that they would need.
      await this.space.claim(0, 'append');
      await claim(this.space);
    } catch (error) {
      if (systemCode(error) !== 'ENOSPC') throw error;
      throw new SetupError(
        `${this.directory} is on the server's disk, and the copy would take the room reserved for recording. Back up to another disk.`,
      );
    }
  }
}
