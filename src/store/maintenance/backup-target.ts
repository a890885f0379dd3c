import { lchown, readdir, realpath, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import {
  flushFile,
  makeDirectory,
  replaceFile,
  syncDirectory,
  unlessMissing,
} from '../../base/durable-files.js';
import { SetupError, systemCode } from '../../base/errors.js';
import { CATALOG_FILE, UNFINISHED } from '../data-directory/data-directory.js';
import type { Inspection } from './inspection.js';

/** What systems put on a disk that is otherwise empty. */
const SYSTEM_ENTRY =
  /^(lost\+found|System Volume Information|\$RECYCLE\.BIN|\.(DS_Store|Spotlight-V100|Trash.*|fseventsd|snapshot|zfs))$/;
/** The names that a server uses, or may come to use, in its data directory and in a class's directory. */
const DATA_ENTRY =
  /^(blobs(-\w+)?|video-jobs|lock|garbage-hold|catalog\.db.*|(format|secrets\.json)(\.new)?)$/;
const CLASS_ENTRY = /^([0-9a-f]{2}|weir-(Standard|IA|\w*Archive))$/;

/** The part of a path that exists, with its links resolved, and the names below it. */
async function locate(path: string): Promise<{ existing: string; missing: string[] }> {
  const existing = await unlessMissing(realpath(path));
  if (existing !== undefined) return { existing, missing: [] };
  if (dirname(path) === path) throw new SetupError(`${path} does not exist.`);
  const above = await locate(dirname(path));
  return { ...above, missing: [...above.missing, basename(path)] };
}

async function refuseServersPlaces(source: Inspection, target: string): Promise<void> {
  const places = [
    { root: source.path, taken: DATA_ENTRY },
    ...[...source.disks.values()].map(({ root }) => ({ root, taken: CLASS_ENTRY })),
  ];
  for (const { root, taken } of places) {
    const [first = ''] = relative((await unlessMissing(realpath(root))) ?? root, target).split(sep);
    if (first === '' || taken.test(first)) {
      throw new SetupError(
        `The server keeps its own files in ${join(root, first)}. Back up to another place.`,
      );
    }
  }
}

/** The directory of a backup. No server starts on it before `finish`. */
export class BackupTarget {
  private constructor(
    readonly path: string,
    /** The directories that were made for it, the deepest first. */
    private readonly made: string[],
  ) {}

  static async create(source: Inspection, destination: string): Promise<BackupTarget> {
    const { existing, missing } = await locate(destination);
    const made = missing.map((_name, index) => join(existing, ...missing.slice(0, index + 1))).reverse();
    const target = new BackupTarget(made[0] ?? existing, made);
    await refuseServersPlaces(source, target.path);
    const notEmpty = new SetupError(`${destination} is not empty. Back up into a new directory.`);
    if ((await target.entries()).length > 0) throw notEmpty;

    await makeDirectory(target.path);
    try {
      // Of two backups into one directory, only one gets past this.
      await writeFile(target.formatFile, `${UNFINISHED}\n`, { flag: 'wx', mode: 0o600 });
      await flushFile(target.formatFile);
      await syncDirectory(target.path);
    } catch (error) {
      if (systemCode(error) === 'EEXIST') throw notEmpty;
      await target.discard();
      throw error;
    }
    return target;
  }

  private get formatFile(): string {
    return join(this.path, 'format');
  }

  /** Root's copy goes to the owner of the original, so that the same user can serve it. */
  async finish(source: Inspection, format: number): Promise<void> {
    const { uid, gid } = await stat(join(source.path, CATALOG_FILE));
    // Where the file system refuses, the copy is still good.
    const give = (path: string): Promise<void> => lchown(path, uid, gid).catch(() => undefined);
    // Contents first, so that the new owner cannot swap a directory for a link meanwhile.
    const giveTree = async (path: string): Promise<void> => {
      for (const entry of await readdir(path, { withFileTypes: true })) {
        if (SYSTEM_ENTRY.test(entry.name)) continue;
        if (entry.isDirectory()) await giveTree(join(path, entry.name));
        await give(join(path, entry.name));
      }
    };
    const isForAnother = process.geteuid?.() === 0 && uid !== 0;
    if (isForAnother) await giveTree(this.path);
    await replaceFile(this.formatFile, `${format}\n`);
    if (isForAnother) for (const path of [this.formatFile, this.path, ...this.made]) await give(path);
  }

  /** Gives the room back. The format file goes last, so what cannot be removed stays marked as unfinished. */
  async discard(): Promise<void> {
    try {
      for (const name of await this.entries()) {
        if (name !== 'format' && DATA_ENTRY.test(name)) await rm(join(this.path, name), { recursive: true });
      }
      await rm(this.formatFile, { force: true });
      for (const path of this.made) await rmdir(path);
    } catch {
      // The failure that led here is the one to report.
    }
  }

  private async entries(): Promise<string[]> {
    return ((await unlessMissing(readdir(this.path))) ?? []).filter((name) => !SYSTEM_ENTRY.test(name));
  }
}
