import { setTimeout as sleep } from 'node:timers/promises';
import type { Health } from '../api/services.js';
import { SECOND } from '../base/clock.js';
import type { Store } from '../store/store.js';

const PROBE_TIMEOUT_MS = 2 * SECOND;

/** The endpoint is public, so the result is cached for this long. */
const CACHE_MS = 250;

function succeeds(probe: Promise<unknown>): Promise<boolean> {
  const timeout = sleep(PROBE_TIMEOUT_MS, false, { ref: false });
  return Promise.race([probe.then(() => true), timeout]).catch(() => false);
}

async function probeStore(store: Store): Promise<Health> {
  const [catalog, blobs, disk] = await Promise.all([
    succeeds(store.state.read.getState('health')),
    succeeds(store.checkBlobs()),
    store.disks.report().catch(() => undefined),
  ]);
  const unreachable = [
    ...(catalog && store.cluster.isConnected ? [] : ['catalog']),
    ...(blobs ? [] : ['blobs']),
  ];
  const health: Health = unreachable.length === 0 ? { status: 'ok' } : { status: 'unavailable', unreachable };
  if (disk?.full) (health.warnings ??= []).push('disk-full');
  if (disk?.stalled) (health.warnings ??= []).push('disk-stalled');
  return health;
}

/** Whether this node can serve requests now. Never rejects. */
export function healthCheck(store: Store): () => Promise<Health> {
  let current: Promise<Health> | undefined;
  return () =>
    (current ??= probeStore(store).finally(() => setTimeout(() => (current = undefined), CACHE_MS).unref()));
}
