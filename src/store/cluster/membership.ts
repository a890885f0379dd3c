import { randomUUID } from 'node:crypto';
import { SECOND } from '../../base/clock.js';
import type { Session } from './session.js';

/** A node that sends no heartbeat for this long is considered dead. */
export const NODE_TIMEOUT_MS = 6 * SECOND;

/** A longer gap in a node's own heartbeats may have been a database outage, which would affect the others too. */
const STEADY_GAP_MS = 3 * SECOND;

const NOW = '(extract(epoch from now()) * 1000)::bigint';

const HEARTBEAT = `
  update nodes
  set seen_at = ${NOW},
      steady_since = case when seen_at < ${NOW} - ${STEADY_GAP_MS} then ${NOW} else steady_since end
  where id = $1
  returning (select count(*)::integer from leases where node = $1) as leases`;

const REMOVE_DEAD_NODES = `
  delete from nodes
  where seen_at < ${NOW} - ${NODE_TIMEOUT_MS}
    and exists (
      select from nodes judge
      where judge.id = $1
        and judge.seen_at >= ${NOW} - ${STEADY_GAP_MS}
        and judge.seen_at - judge.steady_since >= ${NODE_TIMEOUT_MS})
  returning id`;

/** This node's row in `nodes`. It can hold leases only while the row exists. Expiry uses PostgreSQL's clock. */
export class Membership {
  id = '';
  private confirmedAt = -Infinity;

  constructor(private readonly session: Session) {}

  /** Whether the last heartbeat is so recent that the row cannot have been removed. */
  get isCertain(): boolean {
    return performance.now() - this.confirmedAt < NODE_TIMEOUT_MS;
  }

  async join(): Promise<void> {
    const sentAt = performance.now();
    this.id = randomUUID();
    await this.session.query(`insert into nodes (id, seen_at, steady_since) values ($1, ${NOW}, ${NOW})`, [
      this.id,
    ]);
    this.confirmedAt = sentAt;
  }

  /** Resolves to the number of this node's leases, or to undefined if it has been removed as dead. */
  async heartbeat(): Promise<number | undefined> {
    const sentAt = performance.now();
    const [row] = await this.session.query<{ leases: number }>(HEARTBEAT, [this.id]);
    if (row) this.confirmedAt = sentAt;
    return row?.leases;
  }

  /** Removes dead nodes and their leases. Does nothing unless this node's own heartbeats had no recent gap. */
  async removeDeadNodes(): Promise<string[]> {
    return (await this.session.query<{ id: string }>(REMOVE_DEAD_NODES, [this.id])).map(({ id }) => id);
  }

  async hasOthers(): Promise<boolean> {
    return (await this.session.query('select from nodes where id <> $1 limit 1', [this.id])).length > 0;
  }

  async leave(): Promise<void> {
    await this.session.query('delete from nodes where id = $1', [this.id]);
  }
}
