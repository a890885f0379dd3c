import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { messageOf, SetupError } from '../../../base/errors.js';
import type { Disks } from '../../blobs/disk/disks.js';
import { bindOperations, QUERIES, TRANSACTIONS, type Catalog } from '../catalog.js';
import { queryBuilder } from './connection.js';
import { fromFailure, type Outcome, type WriteRequest } from './messages.js';
import { RecentVersions } from './recent-versions.js';

// A thread cannot load TypeScript, so the package's import map names the built file.
const WRITER_THREAD = createRequire(import.meta.url).resolve('#catalog-writer');

/** Sends transactions to the writer thread, which replies in order. */
class Writer {
  private readonly awaiting: ((outcome: Outcome) => void)[] = [];
  private readonly exited: Promise<unknown>;
  private closed = false;

  // Without a listener for "error", a crash of the thread ends the process: nothing could be stored anyway.
  constructor(private readonly thread: Worker) {
    this.exited = new Promise((resolve) => thread.once('exit', resolve));
    thread.on('message', (outcomes: Outcome[]) => {
      for (const outcome of outcomes) this.awaiting.shift()?.(outcome);
    });
  }

  async run(request: WriteRequest): Promise<unknown> {
    if (this.closed) throw new Error('The catalog is closed.');
    this.thread.postMessage(request);
    const outcome = await new Promise<Outcome>((resolve) => this.awaiting.push(resolve));
    if ('failure' in outcome) throw fromFailure(outcome.failure);
    return outcome.result;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.thread.postMessage('close');
    await this.exited;
  }
}

export function readOnlyCatalog(connection: Sqlite.Database): Catalog {
  const db = queryBuilder(connection);
  return {
    read: bindOperations(QUERIES, (query, input) => query(db, input)),
    write: bindOperations(TRANSACTIONS, () =>
      Promise.reject(new Error('The catalog is open for reading only.')),
    ),
    close: () => Promise.resolve(void connection.close()),
  };
}

export async function openSqliteCatalog(file: string, disks: Pick<Disks, 'timed'>): Promise<Catalog> {
  const thread = new Worker(WRITER_THREAD, {
    workerData: file,
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 6 },
  });
  try {
    await once(thread, 'message');
  } catch (error) {
    throw new SetupError(`Cannot open the catalog ${file}: ${messageOf(error)}.`);
  }
  const writer = new Writer(thread);
  const connection = new Sqlite(file, { readonly: true });
  const reader = readOnlyCatalog(connection);
  const recent = new RecentVersions(connection, reader.read.object);
  return {
    read: { ...reader.read, object: (address) => recent.find(address) },
    write: bindOperations(TRANSACTIONS, (_transaction, input, name) =>
      disks.timed(writer.run({ name, input })),
    ),
    async close() {
      await reader.close();
      await writer.close();
    },
  };
}
