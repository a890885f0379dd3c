import type Sqlite from 'better-sqlite3';
import type { StoredObject } from '../../model.js';
import type { VersionAddress } from '../objects/object-queries.js';

const MAX_CACHED = 256;
/** An object of many parts has as many extents, and is not what a crowd asks for. */
const MAX_CACHED_BYTES = 64 * 1024 * 1024;

type Lookup = Promise<StoredObject | undefined>;

/** The latest versions that have been looked up since the last commit. */
export class RecentVersions {
  private readonly known = new Map<string, Lookup>();
  private readonly dataVersion: Sqlite.Statement;
  private knownAt: unknown;
  private isChecked = false;

  constructor(
    connection: Sqlite.Database,
    private readonly read: (address: VersionAddress) => Lookup,
  ) {
    this.dataVersion = connection.prepare('pragma data_version').pluck();
  }

  async find(address: VersionAddress): Lookup {
    if (address.versionId !== undefined) return this.read(address);
    if (!this.isChecked) this.forgetIfStale();
    const name = `${address.bucketId}/${address.key}`;
    return this.known.get(name) ?? this.remember(name, this.read(address));
  }

  /** Once for each event will do: no request can arrive, and no write can resolve, before the next. */
  private forgetIfStale(): void {
    const now = this.dataVersion.get();
    if (now !== this.knownAt) this.known.clear();
    this.knownAt = now;
    this.isChecked = true;
    process.nextTick(() => (this.isChecked = false));
  }

  private remember(name: string, lookup: Lookup): Lookup {
    if (this.known.size >= MAX_CACHED) this.known.clear();
    this.known.set(name, lookup);
    const drop = (): unknown => this.known.delete(name);
    lookup.then((version) => version && version.size > MAX_CACHED_BYTES && drop(), drop);
    return lookup;
  }
}
