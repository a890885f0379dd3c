import type { StoredObject } from '../../model.js';
import type { VersionAddress } from '../object-queries.js';

const MOST_KEPT = 256;
/** An object of many parts has as many extents, and is not what a crowd asks for. */
const LARGEST_KEPT = 64 * 1024 * 1024;

type Lookup = Promise<StoredObject | undefined>;

/** The latest versions that have been looked up since the last commit. Only this process commits, so none is stale. */
export class RecentVersions {
  private readonly known = new Map<string, Lookup>();

  constructor(private readonly read: (address: VersionAddress) => Lookup) {}

  find(address: VersionAddress): Lookup {
    if (address.versionId !== undefined) return this.read(address);
    const name = `${address.bucketId}/${address.key}`;
    return this.known.get(name) ?? this.remember(name, this.read(address));
  }

  /** Call before anyone hears of a commit. */
  forget(): void {
    if (this.known.size > 0) this.known.clear();
  }

  private remember(name: string, lookup: Lookup): Lookup {
    if (this.known.size >= MOST_KEPT) this.forget();
    this.known.set(name, lookup);
    const drop = (): unknown => this.known.delete(name);
    lookup.then((version) => version && version.size > LARGEST_KEPT && drop(), drop);
    return lookup;
  }
}
