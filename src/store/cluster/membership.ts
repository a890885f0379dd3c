import { randomUUID } from 'node:crypto';
import { SECOND } from '../../base/clock.js';
import type { Session } from './session.js';

/** A node that has been silent for this long is taken for dead. */
export const NODE_TIMEOUT_MS = 6 * SECOND;

/** A longer gap between a node's own heartbeats may have been an outage, which would excuse the others too. */
const STEADY_GAP_MS = 3 * SECOND;

const NOW = '(extract(epoch from now()) * 1000)::bigint';

const BEAT = `
  update nodes
  set seen_at = ${NOW},
      steady_since = case when seen_at < ${NOW} - ${STEADY_GAP_MS} then ${NOW} else steady_since end
  where id = $1
  returning (select count(*)::integer from leases where node = $1) as leases`;

const REMOVE_SILENT = `
  delete from nodes
  where seen_at < ${NOW} - ${NODE_TIMEOUT_MS}
    and exists (
      select from nodes judge
      where judge.id = $1
        and judge.seen_at >= ${NOW} - ${STEADY_GAP_MS}
        and judge.seen_at - judge.steady_since >= ${NODE_TIMEOUT_MS})
  returning id`;

/** This node's row in `nodes`. It can hold leases while it has one, and only PostgreSQL's clock decides that. */
export class Membership {
  id = '';
  private confirmedAt = -Infinity;

  constructor(private readonly session: Session) {}

  /** Whether the row must still be there. */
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

  /** Resolves to how many leases are in this node's name, or to undefined if it has been taken for dead. */
  async beat(): Promise<number | undefined> {
    const sentAt = performance.now();
    const [row] = await this.session.query<{ leases: number }>(BEAT, [this.id]);
    if (row) this.confirmedAt = sentAt;
    return row?.leases;
  }

  /** Their leases go with them. Only a node that has itself been in touch all the while can judge. */
  async removeSilent(): Promise<string[]> {
    return (await this.session.query<{ id: string }>(REMOVE_SILENT, [this.id])).map(({ id }) => id);
  }

  async hasOthers(): Promise<boolean> {
    return (await this.session.query('select from nodes where id <> $1 limit 1', [this.id])).length > 0;
  }

  async leave(): Promise<void> {
    await this.session.query('delete from nodes where id = $1', [this.id]);
  }
}
