import { randomUUID } from 'node:crypto';
import { SECOND } from '../../base/clock.js';
import { hasCode, WeirError } from '../../base/errors.js';
import { retry } from '../../base/retry.js';
import { Semaphore } from '../../base/semaphore.js';
import { bindOperations, TRANSACTIONS, type Catalog } from '../catalog/catalog.js';
import type { Lease } from './cluster.js';

/** How long a task under a lease is retried while the store is unavailable. */
const MAX_OUTAGE_MS = 30 * SECOND;
const RETRY_MS = 250;

interface LeaseOwner {
  isCertain(): boolean;
  release(lease: HeldLease): Promise<void>;
}

/** A row of `leases` that is, or was, this node's. */
export class HeldLease implements Lease {
  /** Fencing token, unique to each acquisition. */
  readonly token = randomUUID();
  /** How many calls of `release` are outstanding. */
  refCount = 0;
  private readonly lostController = new AbortController();
  private readonly commits = new Semaphore(1);
  private writes = 0;

  constructor(
    readonly name: string,
    private readonly owner: LeaseOwner,
  ) {}

  get lost(): AbortSignal {
    return this.lostController.signal;
  }

  get isCertain(): boolean {
    return !this.lost.aborted && this.owner.isCertain();
  }

  fence(catalog: Catalog): Catalog {
    const write = bindOperations(TRANSACTIONS, (_transaction, input, name) =>
      // One at a time, since the lease's row stores only the latest write's result.
      this.commits.run(async () => {
        const request = { lease: this.name, token: this.token, write: ++this.writes, name, input };
        const receipt = await this.retryDuringOutage(() => catalog.write.fenced(request));
        if (receipt) return receipt.result;
        throw this.markLost();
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
      // A commit may have succeeded without a reply. The lease's next holder starts from the stored state.
      if (performance.now() - startedAt > MAX_OUTAGE_MS) {
        throw this.markLost(`The store has been away for over ${MAX_OUTAGE_MS / SECOND} s.`);
      }
      return RETRY_MS;
    });
  }

  share(): this {
    this.refCount++;
    return this;
  }

  release(): Promise<void> {
    return this.owner.release(this);
  }

  markLost(reason = 'This node was out of touch for too long, and another has taken over.'): WeirError {
    this.lostController.abort(new WeirError('ServiceUnavailable', reason));
    return this.lost.reason as WeirError;
  }
}
