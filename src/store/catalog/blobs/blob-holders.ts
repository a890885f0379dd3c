import { sql } from 'kysely';
import { decodeList } from '../../../base/stored-json.js';
import { lock } from '../concurrency.js';
import type { Db } from '../schema.js';

/** A cluster node, as the owner of blob reservations and reads in progress. */
interface Holder {
  id: string;
  silentMs: number;
  reportedAt: number;
  reading: string[];
}

const NOW = sql<number>`cast(extract(epoch from clock_timestamp()) * 1000 as bigint)`;

/** Keeps nodes from joining until the transaction commits. */
export const lockHolders = (db: Db): Promise<void> => lock(db, 'blob-holders');

export const holderQueries = {
  async holders(db: Db): Promise<Holder[]> {
    const rows = await db
      .selectFrom('blob_holders')
      .select(['id', 'reported_at as reportedAt', 'reading', sql<number>`${NOW} - seen_at`.as('silentMs')])
      .orderBy('id')
      .execute();
    return rows.map((row) => ({ ...row, reading: decodeList(row.reading, String) }));
  },

  async reservedAmong(db: Db, ids: string[]): Promise<string[]> {
    const query = db.selectFrom('blobs').select('id').where('id', 'in', ids);
    return (await query.where('reserved_by', 'is not', null).execute()).map(({ id }) => id);
  },
};

export const holderTransactions = {
  /** Resolves to false, and adds nothing, if a holder that reported within `liveMs` has another root key. */
  async addHolder(
    db: Db,
    input: { id: string; rootKeyFingerprint: string; now: number; liveMs: number },
  ): Promise<boolean> {
    await lockHolders(db);
    const others = db
      .selectFrom('blob_holders')
      .select('id')
      .where('root_key_fingerprint', '<>', input.rootKeyFingerprint)
      .where('seen_at', '>', sql<number>`${NOW} - ${input.liveMs}`);
    if (await others.executeTakeFirst()) return false;
    await db
      .insertInto('blob_holders')
      .values({
        id: input.id,
        seen_at: NOW,
        reported_at: input.now,
        reading: '[]',
        root_key_fingerprint: input.rootKeyFingerprint,
      })
      .execute();
    return true;
  },

  /** Records a heartbeat. Resolves to false if the holder has been removed as dead. */
  async reportHolder(db: Db, input: { id: string; reading: string[]; now: number }): Promise<boolean> {
    const { numUpdatedRows } = await db
      .updateTable('blob_holders')
      .set({ seen_at: NOW, reported_at: input.now, reading: JSON.stringify(input.reading) })
      .where('id', '=', input.id)
      .executeTakeFirstOrThrow();
    return numUpdatedRows > 0n;
  },

  /**
   * Removes the named holder, or those that have not reported for `silentMs`, and turns their reserved blobs into
   * garbage. A later attempt to commit such a blob is refused.
   */
  async removeHolders(db: Db, input: { id: string } | { silentMs: number }): Promise<void> {
    const all = db.deleteFrom('blob_holders');
    await (
      'id' in input
        ? all.where('id', '=', input.id)
        : all.where('seen_at', '<', sql<number>`${NOW} - ${input.silentMs}`)
    ).execute();
    await db
      .updateTable('blobs')
      .set({ reserved_by: null, released_at: 0 })
      .where('reserved_by', 'is not', null)
      .where('reserved_by', 'not in', db.selectFrom('blob_holders').select('id'))
      .execute();
  },
};
