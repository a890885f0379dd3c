import { KeyedLock } from '../../base/keyed-lock.js';
import { HeldLease } from './held-lease.js';
import type { Membership } from './membership.js';
import type { Session } from './session.js';

// The `not exists` check avoids waiting for a write that the holder is committing.
const ACQUIRE = `
  insert into leases (name, node, token, writes)
  select $1, id, $3, 0 from nodes where id = $2 and not exists (select from leases where name = $1)
  on conflict do nothing
  returning token`;

const DELETE_UNKNOWN = `
  with strays as (delete from leases where node = $1 and token <> all($2))
  select token from leases where node = $1`;

/** Acquires and releases this node's rows of `leases`. */
export class Leases {
  private readonly held = new Map<string, HeldLease>();
  private readonly locks = new KeyedLock();

  constructor(
    private readonly session: Session,
    private readonly membership: Membership,
  ) {}

  tryAcquire(name: string): Promise<HeldLease | undefined> {
    return this.locks.run(name, async () => {
      const known = this.held.get(name);
      if (known?.lost.aborted) await this.deleteRow(known);
      return (this.held.get(name) ?? (await this.insertRow(name)))?.share();
    });
  }

  /** The other node that holds the lease, if one does. */
  async holderOf(name: string): Promise<string | undefined> {
    const [row] = await this.session.query<{ node: string }>(
      'select node from leases where name = $1 and node <> $2',
      [Buffer.from(name), this.membership.id],
    );
    return row?.node;
  }

  async heldElsewhere(): Promise<Set<string>> {
    const rows = await this.session.query<{ name: Buffer }>('select name from leases where node <> $1', [
      this.membership.id,
    ]);
    return new Set(rows.map(({ name }) => name.toString()));
  }

  /**
   * A failed statement may still have run. Deletes rows that this node does not know, and marks leases without a row
   * as lost.
   */
  async reconcile(rowCount: number): Promise<void> {
    if (rowCount === this.held.size) return;
    const tokens = [...this.held.values()].map(({ token }) => token);
    const taken = [...this.held.values()].filter(({ refCount }) => refCount > 0);
    const rows = await this.session.query<{ token: string }>(DELETE_UNKNOWN, [this.membership.id, tokens]);
    const present = new Set(rows.map(({ token }) => token));
    for (const lease of taken) if (lease.refCount > 0 && !present.has(lease.token)) lease.markLost();
  }

  markAllLost(): void {
    for (const lease of this.held.values()) lease.markLost();
  }

  private async insertRow(name: string): Promise<HeldLease | undefined> {
    const lease = new HeldLease(name, {
      isCertain: () => this.membership.isCertain,
      release: (released) => this.release(released),
    });
    // Registered before its row exists, so that `reconcile` does not delete the row as unknown.
    this.held.set(name, lease);
    let taken = false;
    try {
      taken =
        (await this.session.query(ACQUIRE, [Buffer.from(name), this.membership.id, lease.token])).length > 0;
      return taken ? lease : undefined;
    } finally {
      if (!taken) this.held.delete(name);
    }
  }

  private release(lease: HeldLease): Promise<void> {
    return this.locks.run(lease.name, async () => {
      if (--lease.refCount === 0 && this.held.get(lease.name) === lease) await this.deleteRow(lease);
    });
  }

  private async deleteRow({ name, token }: HeldLease): Promise<void> {
    this.held.delete(name);
    await this.session
      .query('delete from leases where name = $1 and token = $2', [Buffer.from(name), token])
      .catch(() => undefined);
  }
}
