// The only connection that writes. It waits for the disk in this thread, off the main event loop. Requests that
// arrive meanwhile share the next commit and its flush (group commit).
import { parentPort, workerData } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { isDiskFull, messageOf, systemCode } from '../../../base/errors.js';
import { TRANSACTIONS, type Operation } from '../catalog.js';
import { ENGINE_COLUMNS } from '../migrations/columns.js';
import { migrate } from '../migrations/migrate.js';
import { dropBallast } from './ballast.js';
import { queryBuilder } from './connection.js';
import { toFailure, type Outcome, type WriteRequest } from './messages.js';

if (!parentPort) throw new Error('The catalog writer runs as a worker thread.');
const port = parentPort;
const file = workerData as string;
const transactions = new Map<string, Operation>(Object.entries(TRANSACTIONS));

async function open(): Promise<Sqlite.Database> {
  let opened;
  try {
    opened = new Sqlite(file);
    opened.pragma('journal_mode = WAL');
    opened.pragma('synchronous = FULL');
    opened.pragma('fullfsync = ON');
    // A backup's long read lets the WAL grow. This truncates it afterwards.
    opened.pragma(`journal_size_limit = ${16 * 1024 * 1024}`);
    // The default of 16 MB would fill over hours with pages that the system caches anyway.
    opened.pragma('cache_size = -4000');
    opened.pragma('foreign_keys = ON');
    opened.pragma('temp_store = MEMORY');
    opened.exec('begin immediate');
    await migrate(queryBuilder(opened), ENGINE_COLUMNS.sqlite);
    opened.exec('commit');
    return opened;
  } catch (error) {
    opened?.close();
    // On a full disk, SQLite cannot even make its shared-memory file.
    if (/^SQLITE_(FULL|IOERR)/.test(systemCode(error) ?? '') && dropBallast(file)) return open();
    // SQLite's own error class would reach the main thread without its message.
    throw new Error(messageOf(error), { cause: error });
  }
}

const connection = await open();
const db = queryBuilder(connection);
const begin = connection.prepare('begin immediate');
const commit = connection.prepare('commit');
const savepoint = connection.prepare('savepoint request');
const release = connection.prepare('release request');
const undo = connection.prepare('rollback to request');

async function apply({ name, input }: WriteRequest): Promise<Outcome> {
  savepoint.run();
  let outcome: Outcome;
  try {
    const transaction = transactions.get(name);
    if (!transaction) throw new Error(`The build has no transaction "${name}". Run "npm run build".`);
    outcome = { result: await transaction(db, input as never) };
  } catch (error) {
    // After an I/O error SQLite has already rolled back the requests before this one too.
    if (!connection.inTransaction || isDiskFull(error)) throw error;
    undo.run();
    outcome = { failure: toFailure(error) };
  }
  release.run();
  return outcome;
}

async function commitTogether(requests: WriteRequest[]): Promise<Outcome[]> {
  try {
    begin.run();
    const outcomes = [];
    for (const request of requests) outcomes.push(await apply(request));
    commit.run();
    return outcomes;
  } catch (error) {
    if (connection.inTransaction) connection.exec('rollback');
    if (isDiskFull(error) && dropBallast(file)) return commitTogether(requests);
    return requests.map(() => ({ failure: toFailure(error) }));
  }
}

const waiting: WriteRequest[] = [];
let finished = Promise.resolve();

function commitWaiting(): void {
  const requests = waiting.splice(0);
  finished = finished.then(async () => port.postMessage(await commitTogether(requests)));
}

function close(): void {
  void finished.then(() => {
    connection.close();
    port.close();
  });
}

port.on('message', (request: WriteRequest | 'close') => {
  if (request === 'close') setImmediate(close);
  else if (waiting.push(request) === 1) setImmediate(commitWaiting);
});
port.postMessage([]);
