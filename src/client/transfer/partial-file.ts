import { constants, lstat, open, rename, rm, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { unlessMissing } from '../../base/durable-files.js';
import { ClientError } from '../errors.js';
import { digestOf } from './checkpoint.js';

export const isPartialName = (name: string): boolean => /^\.weir-[0-9a-f]{32}\.part$/.test(name);

/** A temporary file beside a download's target. The target is untouched until the download is complete. */
export class PartialFile {
  private constructor(
    readonly handle: FileHandle,
    private readonly path: string,
    private readonly target: string,
  ) {}

  static async open(target: string, { keepContents }: { keepContents: boolean }): Promise<PartialFile> {
    const path = join(dirname(target), `.weir-${digestOf(target)}.part`);
    if (!keepContents) await rm(path, { force: true });
    const { O_RDWR, O_CREAT, O_NOFOLLOW } = constants;
    return new PartialFile(await open(path, O_RDWR | O_CREAT | O_NOFOLLOW), path, target);
  }

  async write(bytes: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      done += (await this.handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
    }
  }

  async finish(size: number): Promise<void> {
    await this.handle.truncate(size);
    // A private file stays private when it is replaced.
    const replaced = await unlessMissing(lstat(this.target));
    if (replaced?.isFile()) await this.handle.chmod(replaced.mode & 0o777);
    await this.handle.datasync();
    if (!(await this.isStillAtPath())) {
      throw new ClientError('TargetBusy', `Another download is writing to ${this.target}.`);
    }
    await rename(this.path, this.target);
  }

  async discard(): Promise<void> {
    if (await this.isStillAtPath()) await rm(this.path, { force: true });
  }

  private async isStillAtPath(): Promise<boolean> {
    return (await unlessMissing(lstat(this.path)))?.ino === (await this.handle.stat()).ino;
  }
}
