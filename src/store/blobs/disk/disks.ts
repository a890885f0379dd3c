import { SECOND } from '../../../base/clock.js';
import { Semaphore } from '../../../base/semaphore.js';
import { DiskSpace } from './disk-space.js';

/**
 * A write blocks one of Node's I/O threads until the disk answers, and reads need those threads too. Class directories
 * have a limit of their own, so that a stalled archive disk does not stop recording on the main one.
 */
const MAX_WRITES = { main: 16, classes: 8 };
const STALLED_AFTER_MS = 3 * SECOND;
/** Without this delay, a disk whose every flush is slow would look healthy at the start of each. */
const RECOVERED_AFTER_MS = 5 * SECOND;

/** Runs system calls that change a disk. */
export type RunWrite = <Result>(calls: () => Promise<Result>) => Promise<Result>;

export interface Disk {
  space: DiskSpace;
  write: RunWrite;
}

export interface DiskReport {
  /** These three describe the data directory's disk. */
  freeBytes: number;
  totalBytes: number;
  acceptingWrites: boolean;
  /** Whether any disk, a class directory's included, has only its reserve left. */
  full: boolean;
  /** Whether a write to any disk has recently taken several seconds. */
  stalled: boolean;
  /** How long the oldest unfinished write has waited. */
  writeWaitMs: number;
}

/** The disks of one node: their free space, how many writes run at once, and how long those take. */
export class Disks {
  readonly main: Disk;
  private readonly classDisks: Disk[] = [];
  private readonly classWrites = new Semaphore(MAX_WRITES.classes);
  /** Oldest first. */
  private readonly unfinished = new Set<{ since: number }>();
  private lastStallEndedAt = -Infinity;

  constructor(
    dataDirectory: string,
    private readonly reserveBytes: number,
  ) {
    this.main = this.diskAt(dataDirectory, new Semaphore(MAX_WRITES.main));
  }

  addClassDirectory(path: string): Disk {
    const disk = this.diskAt(path, this.classWrites);
    this.classDisks.push(disk);
    return disk;
  }

  /** Counts the write's duration towards `stalled`. */
  async timed<Result>(write: Promise<Result>): Promise<Result> {
    const entry = { since: performance.now() };
    this.unfinished.add(entry);
    try {
      return await write;
    } finally {
      this.unfinished.delete(entry);
      const now = performance.now();
      if (now - entry.since >= STALLED_AFTER_MS) this.lastStallEndedAt = now;
    }
  }

  async report(): Promise<DiskReport> {
    const [main, ...classes] = await Promise.all([
      this.main.space.report(),
      ...this.classDisks.map(({ space }) => space.report()),
    ]);
    const now = performance.now();
    const [oldest] = this.unfinished;
    const writeWaitMs = Math.round(now - (oldest?.since ?? now));
    return {
      ...main,
      full: [main, ...classes].some(({ acceptingWrites }) => !acceptingWrites),
      stalled: writeWaitMs >= STALLED_AFTER_MS || now - this.lastStallEndedAt < RECOVERED_AFTER_MS,
      writeWaitMs,
    };
  }

  private diskAt(path: string, writes: Semaphore): Disk {
    const space = new DiskSpace(path, this.reserveBytes);
    return { space, write: (calls) => this.timed(writes.run(calls)) };
  }
}
