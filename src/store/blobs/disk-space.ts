import { statfs } from 'node:fs/promises';

const FRESH_MS = 1000;

/** Keeps writes out of a disk's last bytes, so that the catalog can still commit, and with it deletes. */
export class DiskSpace {
  private freeBytes = 0;
  private totalBytes = 0;
  private measuredAt = -Infinity;
  private measuring: Promise<void> | undefined;

  constructor(
    private readonly path: string,
    private readonly wantedReserve: number,
  ) {}

  /** Fails as a full disk does if the bytes would eat into the reserve. `share` is how much of that must stay. */
  async claim(bytes: number, share = 1): Promise<void> {
    const fits = (): boolean => this.freeBytes - bytes >= this.reserve * share;
    if (!fits() || performance.now() - this.measuredAt > FRESH_MS) await this.measure();
    if (!fits()) {
      throw Object.assign(new Error(`Only the reserve is left on the disk of ${this.path}.`), {
        code: 'ENOSPC',
      });
    }
    this.freeBytes -= bytes;
  }

  async report(): Promise<{ freeBytes: number; totalBytes: number; acceptingWrites: boolean }> {
    await this.measure();
    const { freeBytes, totalBytes } = this;
    // A refused write leaves a little above the reserve, which is no use to the next.
    return { freeBytes, totalBytes, acceptingWrites: freeBytes > this.reserve + 1024 * 1024 };
  }

  private get reserve(): number {
    return Math.min(this.wantedReserve, this.totalBytes / 5);
  }

  private measure(): Promise<void> {
    return (this.measuring ??= statfs(this.path)
      .then(({ bsize, bavail, blocks }) => {
        // Some network file systems report no size at all.
        this.freeBytes = blocks === 0 ? Infinity : bsize * bavail;
        this.totalBytes = bsize * blocks;
        this.measuredAt = performance.now();
      })
      .finally(() => (this.measuring = undefined)));
  }
}
