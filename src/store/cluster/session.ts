import pg from 'pg';
import { SECOND } from '../../base/clock.js';
import { systemCode, WeirError } from '../../base/errors.js';
import { Semaphore } from '../../base/semaphore.js';

const TIMEOUT_MS = 3 * SECOND;
const LOCK_NOT_AVAILABLE = '55P03';

// A paused node can hold a row lock, and heartbeats must not queue behind it. They need not wait for the disk either:
// the WAL is flushed in order, so a lease is durable by the time any write made under it is.
const SETTINGS = "set lock_timeout = '300ms'; set synchronous_commit = off";

function catalogUnavailable(cause?: unknown): WeirError {
  return Object.assign(new WeirError('ServiceUnavailable', 'The catalog cannot be reached.'), { cause });
}

/**
 * The connection on which a node coordinates with the others, so that a busy pool cannot make it look dead.
 * Statements run in order and each commits by itself, so a pause of this process leaves nothing locked.
 */
export class Session {
  onNotification: (payload: string) => void = () => undefined;
  private client: pg.Client | undefined;
  private channel = '';
  private readonly queue = new Semaphore(1);

  constructor(private readonly url: string) {}

  get isOpen(): boolean {
    return this.client !== undefined;
  }

  async open(): Promise<void> {
    const client = new pg.Client({
      connectionString: this.url,
      application_name: 'weir-cluster',
      connectionTimeoutMillis: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS,
    });
    client.on('error', () => this.drop(client));
    client.on('notification', ({ payload }) => payload && this.onNotification(payload));
    try {
      await client.connect();
      // NOTIFY channels are per database, and clusters in different schemas may share a database.
      const { rows } = await client.query<{ name: string }>("select 'weir_' || md5(current_schema) as name");
      this.channel = rows[0]?.name ?? '';
      await client.query(`${SETTINGS}; listen ${client.escapeIdentifier(this.channel)}`);
      this.client = client;
    } catch (error) {
      this.drop(client);
      throw catalogUnavailable(error);
    }
  }

  /** Fails at once while the session is closed. After a failure, the statement may or may not have run. */
  query<Row extends pg.QueryResultRow>(text: string, values: unknown[] = []): Promise<Row[]> {
    return this.queue.run(async () => {
      const { client } = this;
      if (!client) throw catalogUnavailable();
      try {
        return (await client.query<Row>(text, values)).rows;
      } catch (error) {
        if (systemCode(error) !== LOCK_NOT_AVAILABLE) this.drop(client);
        throw catalogUnavailable(error);
      }
    });
  }

  async notify(payloads: string[]): Promise<void> {
    await this.query('select pg_notify($1, payload) from unnest($2::text[]) payload', [
      this.channel,
      payloads,
    ]);
  }

  close(): void {
    if (this.client) this.drop(this.client);
  }

  private drop(client: pg.Client): void {
    if (this.client === client) this.client = undefined;
    void client.end().catch(() => undefined);
  }
}
