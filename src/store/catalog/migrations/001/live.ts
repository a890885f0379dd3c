import type { Db } from '../../schema.js';
import { belongsTo, holds, isSet, required, type EngineColumns } from '../columns.js';

export async function createLiveTables({ schema }: Db, engine: EngineColumns): Promise<void> {
  const statements = [
    schema
      .createTable('channels')
      .addColumn('id', engine.serial, engine.serialKey)
      .addColumn('bucket_id', 'bigint', holds('buckets.id'))
      .addColumn('name', engine.bytes, required)
      .addColumn('enabled', 'integer', required)
      .addColumn('settings', 'text', required)
      .addColumn('modified_at', 'bigint', required)
      .addUniqueConstraint('channels_key', ['bucket_id', 'name']),
    schema.createIndex('channels_by_name').on('channels').column('name'),
    schema
      .createTable('channel_history')
      .addColumn('id', engine.serial, engine.serialKey)
      .addColumn('channel_id', 'bigint', belongsTo('channels.id'))
      .addColumn('started_at', 'bigint', required)
      .addColumn('ended_at', 'bigint', required)
      .addColumn('remote_address', 'text', required),
    schema.createIndex('channel_history_by_channel').on('channel_history').column('channel_id'),

    schema
      .createTable('recordings')
      .addColumn('bucket_id', 'bigint', belongsTo('buckets.id'))
      .addColumn('channel', engine.bytes, required)
      .addColumn('state', 'text', required)
      .addColumn('unsettled', 'integer')
      .addPrimaryKeyConstraint('recordings_key', ['bucket_id', 'channel']),
    schema.createIndex('recordings_unsettled').on('recordings').column('unsettled').where(isSet('unsettled')),

    schema
      .createTable('segments')
      .addColumn('object_id', 'bigint', (column) => belongsTo('objects.id')(column).primaryKey())
      .addColumn('bucket_id', 'bigint', belongsTo('buckets.id'))
      .addColumn('channel', engine.bytes, required)
      .addColumn('start', 'bigint', required)
      .addColumn('program_time', 'bigint', required)
      .addColumn('duration_ms', 'integer', required)
      .addColumn('publish', 'bigint', required)
      .addColumn('sequence', 'bigint', required)
      .addColumn('discontinuity', 'integer', required)
      .addColumn('discontinuity_sequence', 'bigint', required),
    schema.createIndex('segments_by_start').on('segments').columns(['bucket_id', 'channel', 'start']),

    schema
      .createTable('deliveries')
      .addColumn('id', engine.serial, engine.serialKey)
      .addColumn('receiver', 'text', required)
      .addColumn('subject', 'text', required)
      .addColumn('body', 'text', required)
      .addColumn('attempts', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('due_at', 'bigint', required),
    schema.createIndex('deliveries_due').on('deliveries').columns(['receiver', 'due_at', 'id']),
  ];
  for (const statement of statements) await statement.execute();
}
