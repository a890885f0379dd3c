import { deserialize, serialize } from 'node:v8';
import type { Db } from './schema.js';

export interface FencedWrite {
  lease: string;
  token: string;
  /** Rises with each write under the lease, and stays the same when one is tried again. */
  write: number;
  name: string;
  input: unknown;
}

export interface Receipt {
  result?: unknown;
}

/**
 * Runs another transaction if the lease is still held, and resolves to undefined if not. The row's lock keeps the
 * lease from changing hands before the commit. A write that has already been committed only gets its receipt.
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
