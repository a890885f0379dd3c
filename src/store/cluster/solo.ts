import type { Cluster, Lease } from './cluster.js';

function soloLease(): Lease {
  return {
    lost: new AbortController().signal,
    isCertain: true,
    fence: (catalog) => catalog,
    retryDuringOutage: (task) => task(),
    share: soloLease,
    release: () => Promise.resolve(),
  };
}

/** A single node. It has locked its data directory, so it can acquire every lease. */
export const soloCluster: Cluster = {
  isShared: false,
  isConnected: true,
  hasOtherNodes: () => Promise.resolve(false),
  tryAcquire: () => Promise.resolve(soloLease()),
  heldElsewhere: () => Promise.resolve(new Set()),
  topic: () => ({ send: () => undefined }),
  rpc: () => () => Promise.resolve(undefined),
  close: () => Promise.resolve(),
};
