import { randomUUID } from 'node:crypto';
import { MINUTE, SECOND, type Clock } from '../../base/clock.js';
import { waitAtMost } from '../../base/deadline.js';
import { SetupError } from '../../base/errors.js';
import type { BlobStore } from '../blobs/blob-store.js';
import type { Catalog } from '../catalog/catalog.js';
import { Volumes, type Readers } from '../content/volumes.js';
import type { Volume } from '../model.js';

const REPORT_MS = 3 * SECOND;
const ABANDON_WAIT_MS = 500;
const DISCARDS_PER_REPORT = 200;
/** A node that has not reported for longer gets no share of the work. */
export const LIVE_MS = 10 * SECOND;
/** A node that has not reported for longer loses its reserved ids, and the blobs it is reading may be freed. */
const DEAD_MS = 5 * MINUTE;

/** Volumes shared with other nodes. Each node reports a heartbeat and the blobs it is reading in `blob_holders`. */
export class SharedVolumes extends Volumes {
  /** Blobs still to be discarded, each with the time from which it counts as garbage. */
  private readonly abandoned = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;
  private reporting: Promise<void> | undefined;
  private reportedAt = -Infinity;
  private steadySince = Infinity;

  constructor(
    catalog: Catalog,
    blobs: BlobStore,
    private readonly clock: Clock,
    private readonly rootKeyFingerprint: string,
  ) {
    super(catalog, new Map([['main', blobs]]));
  }

  async join(): Promise<void> {
    if (!(await this.register(LIVE_MS))) {
      throw new SetupError(
        'Another node of this cluster is running with a different root key. To change the key, stop every node first.',
      );
    }
    this.timer = setInterval(() => void this.report().catch(() => undefined), REPORT_MS).unref();
  }

  override async newBlobId(volume: Volume): Promise<string> {
    // After a long pause, this node's reserved ids may have been revoked.
    if (performance.now() - this.reportedAt > LIVE_MS) await this.report();
    return super.newBlobId(volume);
  }

  /** The catalog itself may be what failed, so the caller waits only briefly. Later reports retry the discard. */
  override async abandon({ id, written }: { id: string; written: boolean }): Promise<void> {
    // A request that timed out may yet arrive, so its blob gets the grace period.
    this.abandoned.set(id, written ? 0 : this.clock.now());
    await waitAtMost(ABANDON_WAIT_MS, this.discard(id)).catch(() => undefined);
  }

  /** Nothing is known of reads that a node began after its last report. */
  override async readers(): Promise<Readers> {
    const others = (await this.catalog.read.holders()).filter(({ id }) => id !== this.holder);
    const elsewhere = new Set(others.flatMap(({ reading }) => reading));
    return {
      knownUntil: Math.min(...others.map(({ reportedAt }) => reportedAt)),
      has: (id) => elsewhere.has(id) || this.pins.has(id),
    };
  }

  /** This node's index among the running nodes, and their number. */
  async share(): Promise<{ share: number; shares: number }> {
    const holders = await this.catalog.read.holders();
    const live = holders.filter(({ id, silentMs }) => id === this.holder || silentMs < LIVE_MS);
    return { share: live.findIndex(({ id }) => id === this.holder), shares: Math.max(live.length, 1) };
  }

  /** After an outage of the catalog every node looks dead, so the others get time to report first. */
  async removeDeadHolders(): Promise<void> {
    await this.report();
    if (performance.now() - this.steadySince > LIVE_MS) {
      await this.catalog.write.removeHolders({ silentMs: DEAD_MS });
    }
  }

  override async close(): Promise<void> {
    clearInterval(this.timer);
    await this.reporting?.catch(() => undefined);
    // If the catalog is unavailable, another node does this later.
    await this.catalog.write.removeHolders({ id: this.holder }).catch(() => undefined);
    await super.close();
  }

  private async discard(id: string): Promise<void> {
    await this.catalog.write.discardBlob({ id, volume: 'main', at: this.abandoned.get(id) ?? 0 });
    this.abandoned.delete(id);
  }

  private report(): Promise<void> {
    return (this.reporting ??= this.sendReport().finally(() => (this.reporting = undefined)));
  }

  private async sendReport(): Promise<void> {
    const report = { id: this.holder, reading: [...this.pins.keys()], now: this.clock.now() };
    if (await this.catalog.write.reportHolder(report)) this.recordReport();
    else await this.register(0);
    for (const id of [...this.abandoned.keys()].slice(0, DISCARDS_PER_REPORT)) await this.discard(id);
  }

  private async register(liveMs: number): Promise<boolean> {
    const id = randomUUID();
    // Time 0 blocks garbage collection until the first report lists the blobs being read.
    const now = this.pins.size > 0 ? 0 : this.clock.now();
    const { rootKeyFingerprint } = this;
    if (!(await this.catalog.write.addHolder({ id, rootKeyFingerprint, now, liveMs }))) return false;
    this.holder = id;
    this.freeIds.clear();
    this.recordReport();
    return true;
  }

  private recordReport(): void {
    const now = performance.now();
    if (now - this.reportedAt > LIVE_MS) this.steadySince = now;
    this.reportedAt = now;
  }
}
