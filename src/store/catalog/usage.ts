import { sql } from 'kysely';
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
    .values({ bucket_id: bucketId, kind, items, bytes, changed_at: changedAt })
    .onConflict((conflict) =>
      conflict.columns(['bucket_id', 'kind']).doUpdateSet({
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
      .select(['kind', 'items', 'bytes', 'changed_at as changedAt'])
      .where('bucket_id', '=', bucketId)
      .execute();
  },
};
