import { setTimeout as sleep } from 'node:timers/promises';
import { WeirError } from '../../base/errors.js';
import { KeyedLock } from '../../base/keyed-lock.js';
import type { LeaseHolderRpc, Cluster, Lease } from '../../store/cluster/cluster.js';

const RETRY_MS = 50;

/** Why a channel's publisher is asked to give way. It never does for a `change`, and always for `disable`. */
export type EvictionReason = 'change' | 'publish' | 'disable';

/** Resolves to false if this node's publisher in the channelKey stays. */
type EvictPublisher = (channelKey: string, reason: EvictionReason) => Promise<boolean>;

/** Sent to other nodes, which may run an earlier release. So its members keep their names. */
interface EvictionRequest {
  slot: string;
  demand: EvictionReason;
}

/** Lets one thing at a time happen to a channel, on whichever node. */
export class ChannelLock {
  private readonly local = new KeyedLock();
  private readonly evictOnOtherNode: LeaseHolderRpc<EvictionRequest, boolean>;

  constructor(
    private readonly cluster: Cluster,
    private readonly evictPublisher: EvictPublisher,
  ) {
    this.evictOnOtherNode = cluster.rpc('give-way', ({ slot: channelKey, demand: reason }) =>
      this.local.run(channelKey, () => evictPublisher(channelKey, reason)),
    );
  }

  /** Runs the task under the channel's lease, once no node has a publisher there. */
  withIdleChannel<Result>(
    channelKey: string,
    reason: EvictionReason,
    task: (lease: Lease) => Promise<Result>,
  ): Promise<Result> {
    return this.local.run(channelKey, async () => {
      const lease = await this.claim(channelKey, reason);
      try {
        if (!(await this.evictPublisher(channelKey, reason))) throw new WeirError('ChannelStillLive');
        return await task(lease);
      } finally {
        await lease.release();
      }
    });
  }

  /** A publisher that takes the lease after the write finds the channel disabled, and an earlier one is cut off. */
  disable(channelKey: string, write: () => Promise<void>): Promise<void> {
    return this.local.run(channelKey, async () => {
      await write();
      await this.evictPublisher(channelKey, 'disable');
      await this.evictOnOtherNode(channelKey, { slot: channelKey, demand: 'disable' });
    });
  }

  private async claim(channelKey: string, reason: EvictionReason): Promise<Lease> {
    for (;;) {
      const lease = await this.cluster.tryAcquire(channelKey);
      if (lease) return lease;
      if ((await this.evictOnOtherNode(channelKey, { slot: channelKey, demand: reason })) === false) {
        throw new WeirError('ChannelStillLive');
      }
      await sleep(RETRY_MS);
    }
  }
}
