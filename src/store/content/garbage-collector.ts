import type { BackgroundJob } from '../../base/background-job.js';
import { HOUR, SECOND, type Clock } from '../../base/clock.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Volumes } from './volumes.js';

/** Covers the moment between finding an object in the catalog and pinning its blobs to read them. */
const GRACE_MS = 10 * SECOND;
const BATCH = 200;

/** Frees the blobs that nothing refers to any more and nobody is reading. */
export class GarbageCollector implements BackgroundJob {
  readonly name = 'garbage';
  readonly idleDelayMs = 5 * SECOND;

  /** Blobs skipped in this pass because they are being read, so that a slow reader does not block the rest. */
  private skipped = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly volumes: Volumes,
    private readonly clock: Clock,
    /** Whether a backup or a check is reading the blobs from another process. */
    private readonly isPaused: () => boolean,
    private readonly batch = BATCH,
  ) {}

  async step(): Promise<boolean> {
    await this.correctFutureDates();
    const readers = await this.volumes.readers();
    const due = await this.catalog.read.garbage({
      releasedBefore: Math.min(this.clock.now(), readers.knownUntil) - GRACE_MS,
      volumes: this.volumes.names(),
      skip: this.skipped,
      limit: this.batch,
    });
    // Checked after the batch is chosen: a backup or check that starts later sees no reference to these blobs.
    if (due.length > 0 && this.isPaused()) return false;
    const unread = due.filter(({ id }) => !readers.has(id));
    for (const volume of this.volumes.names()) {
      const ids = unread.filter((blob) => blob.volume === volume).map(({ id }) => id);
      if (ids.length === 0) continue;
      await this.volumes.blobs(volume).remove(ids);
      await this.catalog.write.deleteBlobRows(ids);
    }
    const more = due.length === this.batch;
    this.skipped = more ? this.skipped + due.length - unread.length : 0;
    return more;
  }

  private async correctFutureDates(): Promise<void> {
    const now = this.clock.now();
    if (await this.catalog.read.hasGarbageAfter(now + HOUR)) {
      await this.catalog.write.redateGarbage({ releasedAfter: now + HOUR, now });
    }
  }
}
