import { setTimeout as sleep } from 'node:timers/promises';
import { WeirError } from '../../base/errors.js';
import { KeyedLock } from '../../base/keyed-lock.js';
import type { AskHolder, Cluster, Lease } from '../../store/cluster/cluster.js';

const RETRY_MS = 50;

/** Why a channel's publisher is asked to give way. It never does for a `change`, and always for `disable`. */
export type Demand = 'change' | 'publish' | 'disable';

/** Resolves to false if this node's publisher in the slot stays. */
type GiveWay = (slot: string, demand: Demand) => Promise<boolean>;

/** Lets one thing at a time happen to a channel, on whichever node. */
export class ChannelTurns {
  private readonly local = new KeyedLock();
  private readonly askToGiveWay: AskHolder<{ slot: string; demand: Demand }, boolean>;

  constructor(
    private readonly cluster: Cluster,
    private readonly giveWay: GiveWay,
  ) {
    this.askToGiveWay = cluster.question('give-way', ({ slot, demand }) =>
      this.local.run(slot, () => giveWay(slot, demand)),
    );
  }

  /** Runs the task under the channel's lease, once no node has a publisher there. */
  whenVacant<Result>(slot: string, demand: Demand, task: (lease: Lease) => Promise<Result>): Promise<Result> {
    return this.local.run(slot, async () => {
      const lease = await this.claim(slot, demand);
      try {
        if (!(await this.giveWay(slot, demand))) throw new WeirError('ChannelStillLive');
        return await task(lease);
      } finally {
        await lease.release();
      }
    });
  }

  /** A publisher that takes the lease after the write finds the channel disabled, and an earlier one is cut off. */
  disable(slot: string, write: () => Promise<void>): Promise<void> {
    return this.local.run(slot, async () => {
      await write();
      await this.giveWay(slot, 'disable');
      await this.askToGiveWay(slot, { slot, demand: 'disable' });
    });
  }

  private async claim(slot: string, demand: Demand): Promise<Lease> {
    for (;;) {
      const lease = await this.cluster.tryHold(slot);
      if (lease) return lease;
      if ((await this.askToGiveWay(slot, { slot, demand })) === false) {
        throw new WeirError('ChannelStillLive');
      }
      await sleep(RETRY_MS);
    }
  }
}
