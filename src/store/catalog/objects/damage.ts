import type { Extent, StoredObject } from '../../model.js';
import { formatVersionId } from '../../objects/version-id.js';
import { toText, type Db } from '../schema.js';
import { parseExtents, toObject } from './object-rows.js';

export interface Damage {
  bucket: string;
  key: string;
  versionId: string;
  reason: string;
  foundAt: number;
}

export const damageQueries = {
  async lastVersionId(db: Db): Promise<number> {
    return (
      (await db.selectFrom('objects').select('id').orderBy('id', 'desc').limit(1).executeTakeFirst())?.id ?? 0
    );
  },

  /** The next version in write order, across all buckets. */
  async versionAfter(
    db: Db,
    id: number,
  ): Promise<{ bucket: string; object: StoredObject; damaged: boolean } | undefined> {
    const row = await db
      .selectFrom('objects')
      .innerJoin('buckets', 'buckets.id', 'objects.bucket_id')
      .leftJoin('damage', 'damage.object_id', 'objects.id')
      .selectAll('objects')
      .select(['buckets.name', 'damage.reason'])
      .where('objects.id', '>', id)
      .orderBy('objects.id')
      .limit(1)
      .executeTakeFirst();
    return row && { bucket: row.name, object: toObject(row), damaged: row.reason !== null };
  },

  async damage(db: Db, limit: number): Promise<Damage[]> {
    const rows = await db
      .selectFrom('damage')
      .innerJoin('objects', 'objects.id', 'damage.object_id')
      .innerJoin('buckets', 'buckets.id', 'objects.bucket_id')
      .select(['buckets.name', 'objects.id', 'key', 'version_tag', 'reason', 'found_at'])
      .orderBy('damage.object_id')
      .limit(limit)
      .execute();
    return rows.map(({ name, id, key, version_tag, reason, found_at }) => ({
      bucket: name,
      key: toText(key),
      versionId: formatVersionId(id, version_tag),
      reason,
      foundAt: found_at,
    }));
  },

  async isDamaged(db: Db, id: number): Promise<boolean> {
    const row = await db.selectFrom('damage').select('reason').where('object_id', '=', id).executeTakeFirst();
    return row !== undefined;
  },

  async damageCount(db: Db): Promise<number> {
    return Number(
      (await db.selectFrom('damage').select(db.fn.countAll().as('count')).executeTakeFirstOrThrow()).count,
    );
  },
};

export const damageTransactions = {
  /** Does nothing if the version is gone, or no longer uses the blobs that were read. */
  async markDamaged(
    db: Db,
    input: { id: number; extents: Extent[]; reason: string; now: number },
  ): Promise<void> {
    const { id, reason, now } = input;
    const row = await db.selectFrom('objects').select('extents').where('id', '=', id).executeTakeFirst();
    const currentBlobs = new Set(parseExtents(row?.extents ?? null).map(({ blob }) => blob));
    if (!row || input.extents.some(({ blob }) => !currentBlobs.has(blob))) return;
    await db
      .insertInto('damage')
      .values({ object_id: id, reason, found_at: now })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  },

  async clearDamage(db: Db, id: number): Promise<void> {
    await db.deleteFrom('damage').where('object_id', '=', id).execute();
  },
};
