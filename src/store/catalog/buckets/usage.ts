import { sql } from 'kysely';
import { counterSlot } from '../concurrency.js';
import { prepared } from '../prepared.js';
import type { Db, UsageKind } from '../schema.js';

export interface Usage {
  kind: UsageKind;
  items: number;
  bytes: number;
  changedAt: number;
}

const addToSlot = prepared(
  (db, { bucketId, slot, kind, items, bytes, changedAt }: Usage & { bucketId: number; slot: number }) =>
    db
      .insertInto('usage')
      .values({ bucket_id: bucketId, kind, slot, items, bytes, changed_at: changedAt })
      .onConflict((conflict) =>
        conflict.columns(['bucket_id', 'kind', 'slot']).doUpdateSet({
          items: sql`usage.items + ${items}`,
          bytes: sql`usage.bytes + ${bytes}`,
          changed_at: changedAt,
        }),
      ),
);

/** Keeps a bucket's totals, so that reporting them never scans it. */
export async function addUsage(db: Db, bucketId: number, change: Usage): Promise<void> {
  await addToSlot(db, { bucketId, slot: counterSlot(db), ...change });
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
