import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { SECOND } from '../../base/clock.js';
import { messageOf } from '../../base/errors.js';
import { Bus } from './bus.js';
import type { Cluster } from './cluster.js';
import { Leases } from './leases.js';
import { Membership } from './membership.js';
import { Rpc } from './rpc.js';
import { Session } from './session.js';

const HEARTBEAT_MS = SECOND;
const RECONNECT_MS = 250;

interface Parts {
  session: Session;
  membership: Membership;
  leases: Leases;
  log: Logger;
}

async function heartbeat({ session, membership, leases, log }: Parts): Promise<void> {
  if (!session.isOpen) {
    await session.open();
    log.info('back in touch with the cluster');
  }
  const leaseCount = await membership.heartbeat();
  if (leaseCount === undefined) {
    log.warn({ node: membership.id }, 'this node was taken for dead, and joins anew');
    leases.markAllLost();
    return membership.join();
  }
  await leases.reconcile(leaseCount);
  for (const node of await membership.removeDeadNodes()) log.warn({ node }, 'a silent node was removed');
}

async function runHeartbeats(parts: Parts, signal: AbortSignal): Promise<void> {
  const { session, log } = parts;
  let reported = false;
  const waitForNextHeartbeat = (): Promise<boolean> =>
    sleep(session.isOpen ? HEARTBEAT_MS : RECONNECT_MS, true, { signal }).catch(() => false);
  while (await waitForNextHeartbeat()) {
    try {
      await heartbeat(parts);
      reported = false;
    } catch (error) {
      if (session.isOpen || reported) continue;
      log.error({ reason: messageOf((error as Error).cause ?? error) }, 'out of touch with the cluster');
      reported = true;
    }
  }
}

/** Joins the nodes that share this PostgreSQL catalog, whose tables must exist. */
export async function joinCluster(catalogUrl: string, log: Logger): Promise<Cluster> {
  const session = new Session(catalogUrl);
  const membership = new Membership(session);
  const leases = new Leases(session, membership);
  const bus = new Bus(session, log);
  const rpc = new Rpc(bus, leases, membership, log);
  await session.open();
  await membership.join();
  log.info({ node: membership.id }, 'joined the cluster');

  const leaving = new AbortController();
  const heartbeats = runHeartbeats({ session, membership, leases, log }, leaving.signal);
  return {
    isShared: true,
    get isConnected() {
      return session.isOpen && membership.isCertain;
    },
    hasOtherNodes: () => membership.hasOthers(),
    tryAcquire: (name) => leases.tryAcquire(name),
    heldElsewhere: () => leases.heldElsewhere(),
    topic: (name, onMessage) => bus.topic(name, onMessage),
    rpc: (name, handler) => rpc.define(name, handler),
    async close() {
      leaving.abort();
      await heartbeats;
      leases.markAllLost();
      // If this fails, the other nodes remove this one when it times out.
      await membership.leave().catch(() => undefined);
      session.close();
    },
  };
}
