import { createHash, randomInt } from 'node:crypto';
import { sql } from 'kysely';
import type { Db } from './schema.js';

// SQLite runs one transaction at a time, and nothing here has any effect on it. PostgreSQL runs many, and each
// statement sees what has been committed so far. So a transaction first locks what it is about to judge.

const COUNTER_SLOTS = 64;

interface Session {
  counterSlot: number;
  held: Set<string>;
}

const sessions = new WeakMap<Db, Session>();

/** Says that a transaction starts on this connection, beside others. */
export function beginConcurrently(db: Db): void {
  sessions.set(db, {
    counterSlot: sessions.get(db)?.counterSlot ?? randomInt(COUNTER_SLOTS),
    held: new Set(),
  });
}

/** Counters are split into rows, so that transactions seldom wait for each other's. */
export const counterSlot = (db: Db): number => sessions.get(db)?.counterSlot ?? 0;

type Lock = [name: string, mode: 'shared' | 'alone'];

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
export const lock = (db: Db, name: string): Promise<void> => acquire(db, [[name, 'alone']]);

/** `shared` keeps the bucket as it is. `alone` waits for everything that writes into it, to change or delete it. */
export const lockBucket = (db: Db, bucketId: number, mode: Lock[1]): Promise<void> =>
  acquire(db, [[`bucket/${bucketId}`, mode]]);

/** Covers every version and upload of the keys. Always in the same order, so that two batches cannot deadlock. */
export function lockKeys(db: Db, bucketId: number, ...keys: string[]): Promise<void> {
  if (!sessions.has(db)) return Promise.resolve();
  const keyLocks = keys.sort().map((key): Lock => [`key/${bucketId}/${key}`, 'alone']);
  return acquire(db, [[`bucket/${bucketId}`, 'shared'], ...keyLocks]);
}
