import type Sqlite from 'better-sqlite3';
import type { StoredObject } from '../../model.js';
import type { VersionAddress } from '../objects/object-queries.js';

const MAX_CACHED = 256;
/** Larger objects have many extents and are rarely hot, so they are not cached. */
const MAX_CACHED_BYTES = 64 * 1024 * 1024;

type Lookup = Promise<StoredObject | undefined>;

/** Caches lookups of a key's latest version until the next commit. */
export class RecentVersions {
  private readonly cache = new Map<string, Lookup>();
  private readonly dataVersion: Sqlite.Statement;
  private cachedDataVersion: unknown;
  private isChecked = false;

  constructor(
    connection: Sqlite.Database,
    private readonly read: (address: VersionAddress) => Lookup,
  ) {
    this.dataVersion = connection.prepare('pragma data_version').pluck();
  }

  async find(address: VersionAddress): Lookup {
    if (address.versionId !== undefined) return this.read(address);
    if (!this.isChecked) this.clearIfStale();
    const name = `${address.bucketId}/${address.key}`;
    return this.cache.get(name) ?? this.add(name, this.read(address));
  }

  /** One check per tick is enough: no request can arrive, and no write can resolve, before the next tick. */
  private clearIfStale(): void {
    const dataVersion = this.dataVersion.get();
    if (dataVersion !== this.cachedDataVersion) this.cache.clear();
    this.cachedDataVersion = dataVersion;
    this.isChecked = true;
    process.nextTick(() => (this.isChecked = false));
  }

  private add(name: string, lookup: Lookup): Lookup {
    if (this.cache.size >= MAX_CACHED) this.cache.clear();
    this.cache.set(name, lookup);
    const drop = (): unknown => this.cache.delete(name);
    lookup.then((version) => version && version.size > MAX_CACHED_BYTES && drop(), drop);
    return lookup;
  }
}
