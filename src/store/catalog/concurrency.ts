import { createHash, randomInt } from 'node:crypto';
import { sql } from 'kysely';
import type { Db } from './schema.js';

// These locks do nothing on SQLite, which runs one transaction at a time. PostgreSQL runs many at READ COMMITTED, so
// a transaction must lock what it checks before reading it.

const COUNTER_SLOTS = 64;

interface Session {
  counterSlot: number;
  held: Set<string>;
}

const sessions = new WeakMap<Db, Session>();

/** Enables locking for a new transaction on this connection, which may run concurrently with others. */
export function enableLocking(db: Db): void {
  sessions.set(db, {
    counterSlot: sessions.get(db)?.counterSlot ?? randomInt(COUNTER_SLOTS),
    held: new Set(),
  });
}

/** Counters are sharded over several rows, so that transactions seldom wait for the same one. */
export const counterSlot = (db: Db): number => sessions.get(db)?.counterSlot ?? 0;

type Lock = [name: string, mode: 'shared' | 'exclusive'];

async function acquire(db: Db, locks: Lock[]): Promise<void> {
  const held = sessions.get(db)?.held;
  if (!held) return;
  const wanted = locks.filter((each) => !held.has(each.join()) && held.add(each.join()));
  if (wanted.length === 0) return;
  const calls = wanted.map(([name, mode]) => {
    const id = createHash('sha256').update(name).digest().readBigInt64BE();
    return mode === 'shared' ? sql`pg_advisory_xact_lock_shared(${id})` : sql`pg_advisory_xact_lock(${id})`;
  });
  await sql`select ${sql.join(calls)}`.execute(db);
}

/** Makes transactions that lock the same name run one after another. */
export const lock = (db: Db, name: string): Promise<void> => acquire(db, [[name, 'exclusive']]);

/** `shared` keeps the bucket from changing. `exclusive` waits for all its writers, to change or delete it. */
export const lockBucket = (db: Db, bucketId: number, mode: Lock[1]): Promise<void> =>
  acquire(db, [[`bucket/${bucketId}`, mode]]);

/** Locks every version and upload of the keys. Keys are locked in sorted order, so two batches cannot deadlock. */
export function lockKeys(db: Db, bucketId: number, ...keys: string[]): Promise<void> {
  if (!sessions.has(db)) return Promise.resolve();
  const keyLocks = keys.sort().map((key): Lock => [`key/${bucketId}/${key}`, 'exclusive']);
  return acquire(db, [[`bucket/${bucketId}`, 'shared'], ...keyLocks]);
}
