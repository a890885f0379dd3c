import { sql } from 'kysely';
import type { Db } from '../../schema.js';
import { belongsTo, holds, isSet, primary, required, type EngineColumns } from '../columns.js';

export async function createObjectTables({ schema }: Db, engine: EngineColumns): Promise<void> {
  const statements = [
    schema
      .createTable('buckets')
      .addColumn('id', engine.serial, engine.serialKey)
      .addColumn('name', engine.sortedText, (column) => column.notNull().unique())
      .addColumn('created_at', 'bigint', required)
      .addColumn('acl', 'text', required)
      .addColumn('storage_class', 'text', required)
      .addColumn('versioning', 'text')
      .addColumn('settings', 'text', required),

    // The bulky columns come last, so that a listing never reads past them.
    schema
      .createTable('objects')
      .addColumn('id', engine.serial, engine.serialKey)
      .addColumn('bucket_id', 'bigint', holds('buckets.id'))
      .addColumn('key', engine.bytes, required)
      .addColumn('version_tag', 'text')
      .addColumn('superseded_at', 'bigint')
      .addColumn('revision', 'bigint', required)
      .addColumn('type', 'text', required)
      .addColumn('size', 'bigint', required)
      .addColumn('etag', 'text', required)
      .addColumn('parts_md5', 'text')
      .addColumn('crc64', 'text', required)
      .addColumn('modified_at', 'bigint', required)
      .addColumn('accessed_at', 'bigint')
      .addColumn('storage_class', 'text', required)
      .addColumn('restore', 'text')
      .addColumn('fragmented', 'integer')
      .addColumn('attributes', 'text', required)
      .addColumn('extents', 'text')
      .addColumn('inline_body', engine.bytes),
    schema.createIndex('objects_versions').on('objects').columns(['bucket_id', 'key', 'id desc']),
    schema
      .createIndex('objects_current')
      .unique()
      .on('objects')
      .columns(['bucket_id', 'key'])
      .where(sql<boolean>`superseded_at is null and type <> 'DeleteMarker'`),
    schema.createIndex('objects_fragmented').on('objects').column('id').where(isSet('fragmented')),

    schema
      .createTable('uploads')
      .addColumn('id', engine.sortedText, primary)
      .addColumn('bucket_id', 'bigint', holds('buckets.id'))
      .addColumn('key', engine.bytes, required)
      .addColumn('initiated_at', 'bigint', required)
      .addColumn('storage_class', 'text', required)
      .addColumn('attributes', 'text', required)
      .addColumn('sequential', 'integer', required)
      .addColumn('forbid_overwrite', 'integer', required),
    schema.createIndex('uploads_by_key').on('uploads').columns(['bucket_id', 'key', 'id']),
    schema
      .createTable('parts')
      .addColumn('upload_id', engine.sortedText, belongsTo('uploads.id'))
      .addColumn('number', 'bigint', required)
      .addColumn('size', 'bigint', required)
      .addColumn('etag', 'text', required)
      .addColumn('crc64', 'text', required)
      .addColumn('modified_at', 'bigint', required)
      .addColumn('checksum', 'text')
      .addColumn('extents', 'text', required)
      .addPrimaryKeyConstraint('parts_key', ['upload_id', 'number']),

    schema
      .createTable('blobs')
      .addColumn('id', engine.sortedText, primary)
      .addColumn('volume', 'text', required)
      .addColumn('refs', 'bigint', required)
      .addColumn('reserved_by', 'text')
      .addColumn('released_at', 'bigint'),
    schema.createIndex('blobs_reserved').on('blobs').column('reserved_by').where(isSet('reserved_by')),
    schema.createIndex('blobs_garbage').on('blobs').column('released_at').where(isSet('released_at')),

    schema
      .createTable('damage')
      .addColumn('object_id', 'bigint', (column) => belongsTo('objects.id')(column).primaryKey())
      .addColumn('reason', 'text', required)
      .addColumn('found_at', 'bigint', required),

    schema
      .createTable('usage')
      .addColumn('bucket_id', 'bigint', belongsTo('buckets.id'))
      .addColumn('kind', 'text', required)
      .addColumn('slot', 'integer', required)
      .addColumn('items', 'bigint', required)
      .addColumn('bytes', 'bigint', required)
      .addColumn('changed_at', 'bigint', required)
      .addPrimaryKeyConstraint('usage_key', ['bucket_id', 'kind', 'slot']),
    schema
      .createTable('styles')
      .addColumn('bucket_id', 'bigint', belongsTo('buckets.id'))
      .addColumn('name', engine.sortedText, required)
      .addColumn('steps', 'text', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('modified_at', 'bigint', required)
      .addPrimaryKeyConstraint('styles_key', ['bucket_id', 'name']),
  ];
  for (const statement of statements) await statement.execute();
}
