import { sql, type SelectQueryBuilder } from 'kysely';
import type { KeyScan } from '../listing.js';
import type { ObjectHead, ObjectSummary, StoredObject } from '../model.js';
import { NULL_VERSION, parseVersionId } from '../version-id.js';
import { HEAD_COLUMNS, SUMMARY_COLUMNS, toHead, toObject, toSummary } from './object-rows.js';
import type { Db, Tables } from './schema.js';

export interface VersionAddress {
  bucketId: number;
  key: string;
  /** Without one, the latest version is meant. */
  versionId?: string;
}

type ObjectQuery = SelectQueryBuilder<Tables, 'objects', object>;

export function selectVersion(db: Db, { bucketId, key, versionId }: VersionAddress): ObjectQuery {
  const versions = db
    .selectFrom('objects')
    .where('bucket_id', '=', bucketId)
    .where('key', '=', Buffer.from(key));
  if (versionId === undefined) return versions.orderBy('id', 'desc').limit(1);
  if (versionId === NULL_VERSION) return versions.where('version_tag', 'is', null).limit(1);
  const { rowId, tag } = parseVersionId(versionId) ?? { rowId: 0, tag: '' };
  return versions.where('id', '=', rowId).where('version_tag', '=', tag);
}

function scanKeys(db: Db, scan: KeyScan<number>): ObjectQuery {
  const { from, afterId } = scan;
  const query = db
    .selectFrom('objects')
    .where('bucket_id', '=', scan.bucketId)
    .where('key', '>=', from)
    .where('key', '<', scan.to)
    .orderBy('key')
    .limit(scan.limit);
  return afterId === undefined ? query : query.where((row) => row('key', '>', from).or('id', '<', afterId));
}

export const objectQueries = {
  async object(db: Db, address: VersionAddress): Promise<StoredObject | undefined> {
    const row = await selectVersion(db, address).selectAll().executeTakeFirst();
    return row && toObject(row);
  },

  async currentObjects(db: Db, scan: KeyScan<number>): Promise<ObjectSummary[]> {
    const rows = await scanKeys(db, scan)
      // Spelled as in the partial index, which skips old versions and delete markers.
      .where(sql<boolean>`superseded_at is null and type <> 'DeleteMarker'`)
      .select(SUMMARY_COLUMNS)
      .execute();
    return rows.map(toSummary);
  },

  async versions(db: Db, scan: KeyScan<number>): Promise<ObjectHead[]> {
    return (await scanKeys(db, scan).orderBy('id', 'desc').select(HEAD_COLUMNS).execute()).map(toHead);
  },
};
