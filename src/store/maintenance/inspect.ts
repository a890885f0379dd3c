import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, SetupError, systemCode } from '../../base/errors.js';
import { DiskSpace } from '../blobs/disk/disk-space.js';
import { CATALOG_FILE } from '../data-directory/data-directory.js';
import { mayWrite } from '../data-directory/lock-file.js';
import { catalogStamp, copyCatalog, hasRunningServer, isReadableInPlace } from './catalog-files.js';
import { canActAsServer, pauseGarbageCollection } from './garbage-hold.js';
import {
  readableDataDirectory,
  unreadable,
  withInspection,
  type Inspection,
  type StorePlaces,
} from './inspection.js';

/** An inspection that does not keep a server from running, or from starting. */
export interface SharedInspection extends Inspection {
  /** Whether a server has started on a directory that had none when the inspection began. */
  hasServerStarted(): boolean;
  /** Call it before reporting a loss. Fails if the cause may be a server that freed a deleted object. */
  requireNothingFreed(): void;
}

/** The temporary directory may be on a disk that another server records to. */
const SCRATCH_RESERVE_BYTES = 512e6;

type Use<Result> = (inspection: SharedInspection) => Promise<Result>;

const serverStarted = (directory: string): SetupError =>
  new SetupError(`A server started on ${directory} meanwhile. Run this command again.`);

async function inspectRunning<Result>(places: StorePlaces, use: Use<Result>): Promise<Result> {
  const release = pauseGarbageCollection(places.dataDir);
  try {
    return await withInspection(places, join(places.dataDir, CATALOG_FILE), (inspection) =>
      use({ ...inspection, hasServerStarted: () => false, requireNothingFreed: () => undefined }),
    );
  } finally {
    release();
  }
}

const removeScratch = (path: string): Promise<void> => rm(path, { recursive: true, force: true });

/** Resolves to a temporary directory with a copy of the catalog, or to undefined to have it read in place. */
async function scratchCatalog(directory: string): Promise<string | undefined> {
  if (await isReadableInPlace(directory)) return undefined;
  let scratch;
  try {
    scratch = await mkdtemp(join(tmpdir(), 'weir-inspect-'));
    const { size } = await stat(join(directory, CATALOG_FILE));
    await new DiskSpace(scratch, SCRATCH_RESERVE_BYTES).claim(size);
    await copyCatalog(directory, scratch);
    return scratch;
  } catch (error) {
    if (scratch !== undefined) await removeScratch(scratch);
    if (scratch !== undefined && systemCode(error) !== 'ENOSPC') throw error;
    // SQLite gives the files that it makes beside a catalog to the catalog's owner.
    if (canActAsServer(directory) && mayWrite(directory)) return undefined;
    throw new SetupError(
      `Cannot copy the catalog to ${tmpdir()}: ${messageOf(error)}. Name another place with TMPDIR.`,
    );
  }
}

/** The directory may be read-only, or on a file system without locks. */
async function inspectStopped<Result>(places: StorePlaces, use: Use<Result>): Promise<Result> {
  const { dataDir } = places;
  const stamp = catalogStamp(dataDir);
  const hasServerStarted = (): boolean => catalogStamp(dataDir) !== stamp;
  let release: (() => void) | undefined;
  try {
    release = pauseGarbageCollection(dataDir, { mayChange: false, waitMs: 0 });
  } catch {
    // The hold matters only if a server starts, and `requireNothingFreed` notices that.
  }
  const requireNothingFreed = (): void => {
    if (!release && hasServerStarted()) throw serverStarted(dataDir);
  };
  let scratch: string | undefined;
  try {
    scratch = await scratchCatalog(dataDir);
    // The copy may be torn.
    if (hasServerStarted()) return await inspectRunning(places, use);
    return await withInspection(places, join(scratch ?? dataDir, CATALOG_FILE), async (inspection) => {
      // The open files stay readable, and an interrupted command leaves nothing. Windows refuses until the end.
      if (scratch !== undefined) await removeScratch(scratch).catch(() => undefined);
      return use({ ...inspection, hasServerStarted, requireNothingFreed });
    });
  } finally {
    release?.();
    if (scratch !== undefined) await removeScratch(scratch);
  }
}

/** A running server frees no blob meanwhile. A directory without one is left as it is. */
export async function inspect<Result>(places: StorePlaces, use: Use<Result>): Promise<Result> {
  const dataDir = await readableDataDirectory(places.dataDir);
  try {
    return await (hasRunningServer(dataDir) ? inspectRunning : inspectStopped)({ ...places, dataDir }, use);
  } catch (error) {
    throw unreadable(dataDir, error);
  }
}
