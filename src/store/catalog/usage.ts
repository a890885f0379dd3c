import { sql } from 'kysely';
import { counterSlot } from './concurrency.js';
import type { Db, UsageKind } from './schema.js';

export interface Usage {
  kind: UsageKind;
  items: number;
  bytes: number;
  changedAt: number;
}

/** Keeps a bucket's totals, so that reporting them never scans it. */
export async function addUsage(db: Db, bucketId: number, change: Usage): Promise<void> {
  const { kind, items, bytes, changedAt } = change;
  await db
    .insertInto('usage')
    .values({ bucket_id: bucketId, kind, slot: counterSlot(db), items, bytes, changed_at: changedAt })
    .onConflict((conflict) =>
      conflict.columns(['bucket_id', 'kind', 'slot']).doUpdateSet({
        items: sql`usage.items + ${items}`,
        bytes: sql`usage.bytes + ${bytes}`,
        changed_at: changedAt,
      }),
    )
    .execute();
}

export const usageQueries = {
  usage(db: Db, bucketId: number): Promise<Usage[]> {
    return db
      .selectFrom('usage')
      .select(({ fn }) => [
        'kind',
        fn.sum<number>('items').as('items'),
        fn.sum<number>('bytes').as('bytes'),
        fn.max('changed_at').as('changedAt'),
      ])
      .where('bucket_id', '=', bucketId)
      .groupBy('kind')
      .orderBy('kind')
      .execute();
  },
};
