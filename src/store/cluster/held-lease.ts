import { randomUUID } from 'node:crypto';
import { SECOND } from '../../base/clock.js';
import { hasCode, WeirError } from '../../base/errors.js';
import { retry } from '../../base/retry.js';
import { Semaphore } from '../../base/semaphore.js';
import { bindOperations, TRANSACTIONS, type Catalog } from '../catalog/catalog.js';
import type { Lease } from './cluster.js';

/** How long one task under a lease waits for the store to come back. */
const MAX_OUTAGE_MS = 30 * SECOND;
const RETRY_MS = 250;

interface Keeper {
  isCertain(): boolean;
  release(lease: HeldLease): Promise<void>;
}

/** A row of `leases` that is, or was, this node's. */
export class HeldLease implements Lease {
  /** Tells this holding from every earlier and later one of the same name. */
  readonly token = randomUUID();
  /** How many calls of `release` are still to come. */
  shares = 0;
  private readonly losing = new AbortController();
  private readonly commits = new Semaphore(1);
  private writes = 0;

  constructor(
    readonly name: string,
    private readonly keeper: Keeper,
  ) {}

  get lost(): AbortSignal {
    return this.losing.signal;
  }

  get isCertain(): boolean {
    return !this.lost.aborted && this.keeper.isCertain();
  }

  fence(catalog: Catalog): Catalog {
    const write = bindOperations(TRANSACTIONS, (_transaction, input, name) =>
      // One at a time, since the lease's row keeps the receipt of the latest only.
      this.commits.run(async () => {
        const request = { lease: this.name, token: this.token, write: ++this.writes, name, input };
        const receipt = await this.retryDuringOutage(() => catalog.write.fenced(request));
        if (receipt) return receipt.result;
        throw this.lose();
      }),
    );
    return { ...catalog, write };
  }

  retryDuringOutage<Result>(task: () => Promise<Result>): Promise<Result> {
    const startedAt = performance.now();
    const attempt = (): Promise<Result> => {
      this.lost.throwIfAborted();
      return task();
    };
    return retry(attempt, (error) => {
      // Losing the lease is `ServiceUnavailable` too, but it is final.
      if (error === this.lost.reason || !hasCode(error, 'ServiceUnavailable')) throw error;
      // A commit may have happened unseen. Whoever holds the lease next starts from what is stored.
      if (performance.now() - startedAt > MAX_OUTAGE_MS) {
        throw this.lose(`The store has been away for over ${MAX_OUTAGE_MS / SECOND} s.`);
      }
      return RETRY_MS;
    });
  }

  share(): this {
    this.shares++;
    return this;
  }

  release(): Promise<void> {
    return this.keeper.release(this);
  }

  lose(reason = 'This node was out of touch for too long, and another has taken over.'): WeirError {
    this.losing.abort(new WeirError('ServiceUnavailable', reason));
    return this.lost.reason as WeirError;
  }
}
