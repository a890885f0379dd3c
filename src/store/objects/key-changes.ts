import { SECOND } from '../../base/clock.js';
import type { Cluster, Topic } from '../cluster/cluster.js';
import { soloCluster } from '../cluster/solo.js';

/** A notification from another node can be lost, so in a cluster watchers are also called at this interval. */
const RECHECK_MS = SECOND;

const addressOf = (bucketId: number, key: string): string => `${bucketId}/${key}`;

/** Notifies watchers that a key may have been written. There are no details, so a watcher reads the key again. */
export class KeyChanges {
  private readonly watchers = new Map<string, Set<() => void>>();
  private readonly otherNodes: Topic<string>;

  constructor(private readonly cluster: Cluster = soloCluster) {
    this.otherNodes = cluster.topic('key', (address) => this.notifyWatchers(address));
  }

  /** Returns the function that stops watching. */
  watch(bucketId: number, key: string, onChange: () => void): () => void {
    const address = addressOf(bucketId, key);
    const watchers = this.watchers.get(address) ?? new Set();
    this.watchers.set(address, watchers.add(onChange));
    const recheck = this.cluster.isShared ? setInterval(onChange, RECHECK_MS) : undefined;
    return () => {
      clearInterval(recheck);
      if (watchers.delete(onChange) && watchers.size === 0) this.watchers.delete(address);
    };
  }

  /** Call once the write is durable. */
  announce(bucketId: number, key: string): void {
    const address = addressOf(bucketId, key);
    this.notifyWatchers(address);
    this.otherNodes.send(address);
  }

  private notifyWatchers(address: string): void {
    if (this.watchers.size === 0) return;
    for (const onChange of this.watchers.get(address) ?? []) onChange();
  }
}
