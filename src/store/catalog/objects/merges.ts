import { sql } from 'kysely';
import { WeirError } from '../../../base/errors.js';
import type { Extent, StoredObject } from '../../model.js';
import { moveReferences } from '../blobs/blobs.js';
import { lockKeys } from '../concurrency.js';
import type { Db, ObjectsTable } from '../schema.js';
import { parseExtents, toObject } from './object-rows.js';

const SMALL_BYTES = 4 * 1024 * 1024;
const LARGE_BYTES = 64 * 1024 * 1024;
/** With this many mergeable extents, an object is merged even while it is still being appended to. */
const URGENT_EXTENTS = 32;

/**
 * The trailing extents that are worth merging into one. An extent is included only if it is small, or no larger than
 * all that follow it, so a growing object is not copied repeatedly.
 */
export function mergeableTail(extents: Extent[]): Extent[] {
  let count = 0;
  let bytes = 0;
  for (const { length } of extents.toReversed()) {
    if (length >= LARGE_BYTES || (count > 0 && length > Math.max(SMALL_BYTES, bytes))) break;
    count++;
    bytes += length;
  }
  return count > 1 ? extents.slice(-count) : [];
}

export function fragmentation(extents: Extent[]): ObjectsTable['fragmented'] {
  const { length } = mergeableTail(extents);
  if (length === 0) return null;
  return length < URGENT_EXTENTS ? 1 : 2;
}

export const mergeQueries = {
  /** This node's share of the versions that are due to be merged. */
  async fragmentedVersions(
    db: Db,
    input: { idleSince: number; share: number; shares: number; afterId: number; limit: number },
  ): Promise<{ bucketId: number; object: StoredObject }[]> {
    const rows = await db
      .selectFrom('objects')
      .selectAll()
      .where('fragmented', 'is not', null)
      .where('id', '>', input.afterId)
      .where((row) => row('fragmented', '=', 2).or('modified_at', '<=', input.idleSince))
      // Ids come in a regular pattern of segments and playlists, which the hash breaks up.
      .where(sql<boolean>`(hashint8(id) & 2147483647) % ${input.shares} = ${input.share}`)
      .orderBy('id')
      .limit(input.limit)
      .execute();
    return rows.map((row) => ({ bucketId: row.bucket_id, object: toObject(row) }));
  },
};

export const mergeTransactions = {
  /** Replaces a run of extents with one that has the same bytes. The revision stays, so appends are not refused. */
  async mergeExtents(
    db: Db,
    input: {
      bucketId: number;
      key: string;
      id: number;
      at: number;
      run: Extent[];
      merged: Extent;
      now: number;
    },
  ): Promise<void> {
    const { id, at, run } = input;
    await lockKeys(db, input.bucketId, input.key);
    const row = await db.selectFrom('objects').select('extents').where('id', '=', id).executeTakeFirst();
    const before = parseExtents(row?.extents ?? null);
    if (JSON.stringify(before.slice(at, at + run.length)) !== JSON.stringify(run)) {
      throw new WeirError('OperationAborted');
    }
    const after = before.toSpliced(at, run.length, input.merged);
    await moveReferences(db, before, after, input.now);
    await db
      .updateTable('objects')
      .set({ extents: JSON.stringify(after), fragmented: fragmentation(after) })
      .where('id', '=', id)
      .execute();
  },

  async skipMerge(db: Db, { id, revision }: { id: number; revision: number }): Promise<void> {
    const version = db.updateTable('objects').where('id', '=', id).where('revision', '=', revision);
    await version.set({ fragmented: null }).execute();
  },
};
