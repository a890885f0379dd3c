import { randomBytes, randomUUID } from 'node:crypto';
import type { StorageClass } from '../attributes.js';
import type { BlobStore } from '../blobs/blob-store.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Volume } from '../model.js';

const IDS_PER_RESERVATION = 128;

/** The blobs that are being read. Reads that began after `knownUntil` may be missing. */
export interface Readers {
  knownUntil: number;
  has(id: string): boolean;
}

/** The blob store of each volume, the ids reserved for new blobs, and the blobs that are being read. */
export class Volumes {
  protected holder: string = randomUUID();
  protected readonly freeIds = new Map<Volume, string[]>();
  protected readonly pins = new Map<string, number>();
  private readonly reserving = new Map<Volume, Promise<void>>();

  constructor(
    protected readonly catalog: Catalog,
    private readonly stores: ReadonlyMap<Volume, BlobStore>,
  ) {}

  names(): Volume[] {
    return [...this.stores.keys()];
  }

  forClass(storageClass: StorageClass): Volume {
    return this.stores.has(storageClass) ? storageClass : 'main';
  }

  blobs(volume: Volume): BlobStore {
    const store = this.stores.get(volume);
    if (!store) throw new Error(`The directory of storage class ${volume} is not configured.`);
    return store;
  }

  /** An id that is already reserved in the catalog. Ids are reserved in batches, to save each write a commit. */
  async newBlobId(volume: Volume): Promise<string> {
    for (;;) {
      const id = this.freeIds.get(volume)?.pop();
      if (id !== undefined) return id;
      if (!this.reserving.has(volume)) {
        this.reserving.set(
          volume,
          this.reserve(volume).finally(() => this.reserving.delete(volume)),
        );
      }
      await this.reserving.get(volume);
    }
  }

  /** Turns a new blob into garbage, unless it was committed after all. Never rejects. */
  async abandon({ id }: { id: string; written: boolean }): Promise<void> {
    // If even this fails, the blob is still reserved, and the next start frees it.
    await this.catalog.write.abandonBlobs([id]).catch(() => undefined);
  }

  /** Keeps blobs from being freed until the returned function is called. */
  pin(ids: string[]): () => void {
    for (const id of ids) this.pins.set(id, (this.pins.get(id) ?? 0) + 1);
    return () => {
      for (const id of ids) {
        const others = (this.pins.get(id) ?? 1) - 1;
        if (others > 0) this.pins.set(id, others);
        else this.pins.delete(id);
      }
    };
  }

  readers(): Promise<Readers> {
    return Promise.resolve({ knownUntil: Infinity, has: (id) => this.pins.has(id) });
  }

  async close(): Promise<void> {
    await Promise.all([...this.stores.values()].map((store) => store.close()));
  }

  private async reserve(volume: Volume): Promise<void> {
    // Blobs written at about the same time share a prefix, and with it a directory and its flushes.
    const prefix = randomBytes(2).toString('hex');
    const ids = Array.from({ length: IDS_PER_RESERVATION }, () => prefix + randomBytes(14).toString('hex'));
    const { holder } = this;
    await this.catalog.write.reserveBlobs({ ids, volume, holder });
    if (holder === this.holder) this.freeIds.set(volume, ids);
  }
}
