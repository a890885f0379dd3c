import { WeirError } from '../../../base/errors.js';
import { lock } from '../concurrency.js';
import type { Db } from '../schema.js';
import { requireBucket } from './buckets.js';

const MAX_STYLES = 1000;

/** A named set of image processing steps in a bucket. */
export interface Style {
  name: string;
  steps: string;
  createdAt: number;
  modifiedAt: number;
}

interface StyleAddress {
  bucketId: number;
  name: string;
}

export const styleQueries = {
  /** All of the bucket's styles, or the one named. */
  styles(db: Db, { bucketId, name }: { bucketId: number; name?: string }): Promise<Style[]> {
    const all = db
      .selectFrom('styles')
      .select(['name', 'steps', 'created_at as createdAt', 'modified_at as modifiedAt'])
      .where('bucket_id', '=', bucketId)
      .orderBy('name');
    return (name === undefined ? all : all.where('name', '=', name)).execute();
  },
};

export const styleTransactions = {
  async putStyle(
    db: Db,
    { bucketId, name, steps, now }: StyleAddress & { steps: string; now: number },
  ): Promise<void> {
    await requireBucket(db, bucketId);
    await lock(db, `styles/${bucketId}`);
    await db
      .insertInto('styles')
      .values({ bucket_id: bucketId, name, steps, created_at: now, modified_at: now })
      .onConflict((conflict) =>
        conflict.columns(['bucket_id', 'name']).doUpdateSet({ steps, modified_at: now }),
      )
      .execute();
    if ((await styleQueries.styles(db, { bucketId })).length > MAX_STYLES) {
      throw new WeirError('InvalidRequest', `A bucket can have ${MAX_STYLES} styles.`);
    }
  },

  async deleteStyle(db: Db, { bucketId, name }: StyleAddress): Promise<void> {
    await db.deleteFrom('styles').where('bucket_id', '=', bucketId).where('name', '=', name).execute();
  },
};
