import { sql } from 'kysely';
import pg from 'pg';
import { MINUTE } from '../../../base/clock.js';
import { hasCode, messageOf, SetupError, systemCode, WeirError } from '../../../base/errors.js';
import { retry } from '../../../base/retry.js';
import { Semaphore } from '../../../base/semaphore.js';
import { enableLocking, lock } from '../concurrency.js';
import { ENGINE_COLUMNS } from '../migrations/columns.js';
import { migrate } from '../migrations/migrate.js';
import type { Db } from '../schema.js';
import { Connection, ConnectionLost, CONNECTIONS, openPool } from './connection.js';

const ATTEMPTS = 6;

/** A deadlock, or a row that another transaction inserted or deleted first. A retry sees that change. */
const CONFLICT_CODES = /^(40001|40P01|23503|23505)$/;
/** Out of resources, timed out, or failing. */
const UNAVAILABLE_CODES = /^(53...|55P03|57...|58...)$/;

/**
 * While a migration waits to change a table, every statement of the running nodes on that table waits behind it.
 * This is well under their own timeout, and over the second after which PostgreSQL stops a vacuum that is in the way.
 */
const MIGRATION_LOCK_TIMEOUT = '2s';

type Work<Result> = (db: Db) => Promise<Result>;

function unavailable(cause: unknown): WeirError {
  const error = new WeirError('ServiceUnavailable', 'The catalog is not available. Try again shortly.');
  // Node.js gives no message when every address of a host refuses the connection.
  return Object.assign(error, { cause: new Error(messageOf(cause) || systemCode(cause)) });
}

/** Runs work on pooled connections, and retries where that is safe. An outage becomes `ServiceUnavailable`. */
export class Postgres {
  private readonly connections = new WeakMap<pg.PoolClient, Connection>();
  /** When the database is unreachable, all waiters are rejected at once rather than each timing out. */
  private readonly queue = new Semaphore(CONNECTIONS, {
    maxWaitMs: MINUTE,
    refusal: () => unavailable('too many calls are waiting'),
  });
  private readonly pool: pg.Pool;

  constructor(url: string) {
    this.pool = openPool(url);
  }

  read<Result>(work: Work<Result>): Promise<Result> {
    return this.withRetries(({ db }) => work(db));
  }

  /** If this fails as unavailable, the transaction may still have committed. */
  write<Result>(work: Work<Result>, { noTimeout = false } = {}): Promise<Result> {
    let committing = false;
    const transact = async (connection: Connection): Promise<Result> => {
      connection.noTimeout = noTimeout;
      const noLimits =
        '; set local statement_timeout = 0; set local idle_in_transaction_session_timeout = 60000';
      await connection.query(`begin isolation level read committed${noTimeout ? noLimits : ''}`);
      enableLocking(connection.db);
      let result;
      try {
        result = await work(connection.db);
      } catch (error) {
        if (!(error instanceof ConnectionLost)) await connection.query('rollback');
        throw error;
      }
      committing = true;
      await connection.query('commit');
      return result;
    };
    return this.withRetries(transact, () => !committing);
  }

  async close(): Promise<void> {
    if (!this.pool.ending) await this.pool.end();
  }

  private withRetries<Result>(
    attempt: (connection: Connection) => Promise<Result>,
    mayRetry = (): boolean => true,
  ): Promise<Result> {
    const queued = (): Promise<Result> => this.queue.run(() => this.withConnection(attempt));
    return retry(queued, (error, attempts) => {
      const code = error instanceof pg.DatabaseError ? (error.code ?? '') : '';
      const lost = error instanceof ConnectionLost;
      if (!lost && !CONFLICT_CODES.test(code)) {
        throw UNAVAILABLE_CODES.test(code) ? unavailable(error) : error;
      }
      if (attempts === ATTEMPTS || !mayRetry() || (lost && error.timedOut)) throw unavailable(error);
      return Math.random() * 5 * 2 ** attempts;
    });
  }

  private async withConnection<Result>(use: (connection: Connection) => Promise<Result>): Promise<Result> {
    if (this.pool.ending) throw new Error('The catalog is closed.');
    const client = await this.pool.connect().catch((cause: unknown) => {
      this.queue.rejectWaiting(unavailable(cause));
      throw unavailable(cause);
    });
    const connection = this.connections.get(client) ?? new Connection(client);
    this.connections.set(client, connection);
    let lost = false;
    try {
      return await use(connection);
    } catch (error) {
      lost = error instanceof ConnectionLost;
      if (error instanceof ConnectionLost && error.timedOut) this.queue.rejectWaiting(unavailable(error));
      throw error;
    } finally {
      connection.noTimeout = false;
      client.release(lost);
    }
  }
}

/**
 * Brings the database up to this release's format. Nodes that start together take turns.
 * `ifEmpty` runs before the first table is made, and may refuse with a SetupError.
 */
export async function openPostgres(url: string, ifEmpty?: () => Promise<void>): Promise<Postgres> {
  const postgres = new Postgres(url);
  try {
    // Runs with the usual timeouts, so that an unresponsive server does not hang startup.
    await postgres.read((db) => db.selectNoFrom((row) => row.lit(1).as('one')).execute());
    const upgrade = async (db: Db): Promise<void> => {
      await lock(db, 'migrations');
      const { rows } = await sql`select 1 where to_regclass('notes') is null`.execute(db);
      if (rows.length > 0) await ifEmpty?.();
      await sql`set local lock_timeout = ${sql.lit(MIGRATION_LOCK_TIMEOUT)}`.execute(db);
      await migrate(db, ENGINE_COLUMNS.postgres).catch((error: unknown) => {
        if (!(error instanceof pg.DatabaseError && error.code === '55P03')) throw error;
        throw new Error(
          'its upgrade must change a table that a long transaction, such as a backup, is using. Start again when that has ended',
        );
      });
    };
    await postgres.write(upgrade, { noTimeout: true });
    return postgres;
  } catch (error) {
    await postgres.close();
    if (error instanceof SetupError) throw error;
    const { host, pathname } = new URL(url);
    const reason = messageOf(hasCode(error, 'ServiceUnavailable') ? error.cause : error);
    throw new SetupError(`Cannot open the catalog at ${host}${pathname}: ${reason}.`);
  }
}
