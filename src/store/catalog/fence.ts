import { deserialize, serialize } from 'node:v8';
import type { Db } from './schema.js';

export interface FencedWrite {
  lease: string;
  token: string;
  /** Sequence number of the write under this lease. A retry has the same number. */
  write: number;
  name: string;
  input: unknown;
}

export interface Receipt {
  result?: unknown;
}

/**
 * Runs a transaction if the lease is still held, and otherwise resolves to undefined. Locking the lease's row keeps
 * its owner from changing before the commit. A retry of a committed write returns the stored result.
 */
export async function runFenced(
  db: Db,
  { lease, token, write }: FencedWrite,
  transaction: () => Promise<unknown>,
): Promise<Receipt | undefined> {
  const name = Buffer.from(lease);
  const held = await db
    .selectFrom('leases')
    .select(['writes', 'receipt'])
    .where('name', '=', name)
    .where('token', '=', token)
    .forUpdate()
    .executeTakeFirst();
  if (!held || held.writes > write) return undefined;
  if (held.writes === write && held.receipt) return deserialize(held.receipt) as Receipt;

  const receipt = { result: await transaction() };
  await db
    .updateTable('leases')
    .set({ writes: write, receipt: serialize(receipt) })
    .where('name', '=', name)
    .execute();
  return receipt;
}
