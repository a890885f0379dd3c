import { Kysely, PostgresDialect, type PostgresPool } from 'kysely';
import pg from 'pg';
import { SECOND } from '../../../base/clock.js';
import type { Db } from '../schema.js';

export const CONNECTIONS = 16;

// PostgreSQL's text type cannot contain NUL. This escaping preserves sort order.
/* eslint-disable no-control-regex */
const escapeText = (text: string): string =>
  text.replace(/[\0\x01]/g, (found) => (found === '\0' ? '\x01\x01' : '\x01\x02'));
const unescapeText = (text: string): string =>
  text.replace(/\x01[\x01\x02]/g, (found) => (found === '\x01\x01' ? '\0' : '\x01'));
/* eslint-enable no-control-regex */

/** SQLite compares an integer with any number. PostgreSQL takes only what fits the column. */
function toParameter(value: unknown): unknown {
  if (typeof value === 'string') return escapeText(value);
  if (typeof value !== 'number') return value;
  return Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Math.round(value)));
}

function columnParsers(): pg.CustomTypesConfig {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  types.setTypeParser(pg.types.builtins.NUMERIC, Number);
  types.setTypeParser(pg.types.builtins.TEXT, unescapeText);
  return types;
}

export function openPool(url: string): pg.Pool {
  const pool = new pg.Pool({
    connectionString: url,
    application_name: 'weir',
    types: columnParsers(),
    max: CONNECTIONS,
    idleTimeoutMillis: 60 * SECOND,
    keepAlive: true,
    // Otherwise an unresponsive server, which never closes the connection, would keep a stopped node from exiting.
    allowExitOnIdle: true,
    connectionTimeoutMillis: 5 * SECOND,
    // A paused node loses its locks before the statements that wait for them time out.
    idle_in_transaction_session_timeout: 4 * SECOND,
    statement_timeout: 5 * SECOND,
  });
  // A lost connection fails its next statement, and is dealt with there.
  pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  return pool;
}

/** Detects an unresponsive server. One that is only slow hits `statement_timeout` first. */
const RESPONSE_TIMEOUT_MS = 5.5 * SECOND;

/** The connection failed, as opposed to the statement. */
export class ConnectionLost extends Error {
  constructor(
    cause: Error,
    readonly timedOut = false,
  ) {
    super(cause.message);
  }
}

/** One connection, with the query builder on it. */
export class Connection {
  readonly db: Db;
  /** Migrations may take any time. */
  noTimeout = false;

  constructor(private readonly client: pg.PoolClient) {
    const pooledClient = { query: this.query.bind(this), release: () => undefined };
    const pool = { connect: () => Promise.resolve(pooledClient), end: () => Promise.resolve() };
    this.db = new Kysely({ dialect: new PostgresDialect({ pool: pool as unknown as PostgresPool }) });
  }

  query(text: string, parameters: readonly unknown[] = []): Promise<pg.QueryResult> {
    return new Promise((resolve, reject) => {
      const onTimeout = (): void => reject(new ConnectionLost(new Error('no answer in time'), true));
      // After a stall of this process, the response may be unread. Allow one event loop iteration to read it.
      const timer = this.noTimeout
        ? undefined
        : setTimeout(() => setImmediate(onTimeout), RESPONSE_TIMEOUT_MS);
      // Only SQLite takes an empty list.
      const statement = text.replaceAll(' not in ()', " <> all('{}')").replaceAll(' in ()', " = any('{}')");
      this.client.query(statement, parameters.map(toParameter), (error: Error | null, result) => {
        clearTimeout(timer);
        if (!error) resolve(result);
        else reject(endsSession(error) ? new ConnectionLost(error) : error);
      });
    });
  }
}

/** Uses the SQLSTATE, because the severity is localized. A read-only server is a former primary. */
function endsSession(error: Error): boolean {
  return !(error instanceof pg.DatabaseError) || /^(08...|57P..|25P03|25006)$/.test(error.code ?? '');
}
