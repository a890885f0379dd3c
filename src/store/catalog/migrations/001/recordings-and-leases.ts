import type { Db } from '../../schema.js';
import { belongsTo, isSet, primary, required, type EngineColumns } from '../columns.js';

export async function createRecordingAndLeaseTables({ schema }: Db, engine: EngineColumns): Promise<void> {
  const statements = [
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
      .createTable('nodes')
      .addColumn('id', 'text', primary)
      .addColumn('seen_at', 'bigint', required)
      .addColumn('steady_since', 'bigint', required),
    schema
      .createTable('leases')
      .addColumn('name', engine.bytes, primary)
      .addColumn('node', 'text', belongsTo('nodes.id'))
      .addColumn('token', 'text', required)
      .addColumn('writes', 'integer', required)
      .addColumn('receipt', engine.bytes),
    schema.createIndex('leases_by_node').on('leases').column('node'),
  ];
  for (const statement of statements) await statement.execute();
}
