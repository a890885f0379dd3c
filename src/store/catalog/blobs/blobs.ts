import { sql } from 'kysely';
import { WeirError } from '../../../base/errors.js';
import type { Extent, Volume } from '../../model.js';
import type { Db } from '../schema.js';

const IDS_PER_STATEMENT = 500;

function distinctBlobs(extents: Extent[]): string[] {
  return [...new Set(extents.map((extent) => extent.blob))];
}

function* inBatches(ids: string[]): Generator<string[]> {
  for (let at = 0; at < ids.length; at += IDS_PER_STATEMENT) yield ids.slice(at, at + IDS_PER_STATEMENT);
}

async function retain(db: Db, blobs: string[]): Promise<void> {
  for (const ids of inBatches(blobs)) {
    const { numUpdatedRows } = await db
      .updateTable('blobs')
      .set({ refs: sql`refs + 1`, reserved_by: null })
      .where('id', 'in', ids)
      .where('released_at', 'is', null)
      .executeTakeFirstOrThrow();
    // A copy's source was deleted meanwhile, and its bytes may be gone.
    if (Number(numUpdatedRows) < ids.length) throw new WeirError('OperationAborted');
  }
}

async function release(db: Db, blobs: string[], now: number, count = 1): Promise<void> {
  for (const ids of inBatches(blobs)) {
    await db
      .updateTable('blobs')
      .set({
        refs: sql`refs - ${count}`,
        released_at: sql`case when refs = ${count} then cast(${now} as bigint) end`,
      })
      .where('id', 'in', ids)
      .execute();
  }
}

/** Updates reference counts when a version or part changes its extents from `before` to `after`. */
export async function moveReferences(db: Db, before: Extent[], after: Extent[], now: number): Promise<void> {
  const previous = new Set(distinctBlobs(before));
  const gained = distinctBlobs(after).filter((blob) => !previous.delete(blob));
  await retain(db, gained);
  await release(db, [...previous], now);
}

/** Drops the references of many parts in a few statements. */
export async function dropReferences(db: Db, extentLists: Extent[][], now: number): Promise<void> {
  const counts = new Map<string, number>();
  for (const blob of extentLists.flatMap(distinctBlobs)) counts.set(blob, (counts.get(blob) ?? 0) + 1);
  for (const count of new Set(counts.values())) {
    const blobs = [...counts.keys()].filter((blob) => counts.get(blob) === count);
    await release(db, blobs, now, count);
  }
}

export const blobQueries = {
  garbage(
    db: Db,
    input: { releasedBefore: number; volumes: Volume[]; skip: number; limit: number },
  ): Promise<{ id: string; volume: Volume }[]> {
    return db
      .selectFrom('blobs')
      .select(['id', 'volume'])
      .where('released_at', '<=', input.releasedBefore)
      .where('volume', 'in', input.volumes)
      .orderBy('released_at')
      .limit(input.limit)
      .offset(input.skip)
      .execute();
  },

  async hasGarbageAfter(db: Db, time: number): Promise<boolean> {
    const query = db.selectFrom('blobs').select('id').where('released_at', '>', time);
    return (await query.limit(1).executeTakeFirst()) !== undefined;
  },

  async volumeInUse(db: Db, volume: Volume): Promise<boolean> {
    const query = db.selectFrom('blobs').select('id').where('volume', '=', volume).where('refs', '>', 0);
    return (await query.limit(1).executeTakeFirst()) !== undefined;
  },
};

export const blobTransactions = {
  /** Ids are recorded before any byte is written under them, so a crash cannot leak a blob. */
  async reserveBlobs(db: Db, input: { ids: string[]; volume: Volume; holder: string }): Promise<void> {
    const rows = input.ids.map((id) => ({ id, volume: input.volume, refs: 0, reserved_by: input.holder }));
    await db.insertInto('blobs').values(rows).execute();
  },

  /** Turns the given reserved blobs, or all, into garbage with no grace period. Committed blobs are left alone. */
  async abandonBlobs(db: Db, ids: string[] | 'all'): Promise<void> {
    let query = db
      .updateTable('blobs')
      .set({ reserved_by: null, released_at: 0 })
      .where('reserved_by', 'is not', null);
    if (ids !== 'all') query = query.where('id', 'in', ids);
    await query.execute();
  },

  /** Like `abandonBlobs`, but re-creates the row if the id was collected before a slow writer's bytes arrived. */
  async discardBlob(db: Db, { id, volume, at }: { id: string; volume: Volume; at: number }): Promise<void> {
    const garbage = { reserved_by: null, released_at: at };
    await db
      .insertInto('blobs')
      .values({ id, volume, refs: 0, ...garbage })
      .onConflict((conflict) => conflict.column('id').doUpdateSet(garbage).where('blobs.refs', '=', 0))
      .execute();
  },

  /** Garbage dated by a clock that was far ahead would otherwise not be collected until that date. */
  async redateGarbage(db: Db, input: { releasedAfter: number; now: number }): Promise<void> {
    await db
      .updateTable('blobs')
      .set({ released_at: input.now })
      .where('released_at', '>', input.releasedAfter)
      .execute();
  },

  async deleteBlobRows(db: Db, ids: string[]): Promise<void> {
    await db.deleteFrom('blobs').where('id', 'in', ids).execute();
  },
};
