import type { Db } from '../schema.js';
import { belongsTo, required, type EngineColumns } from './columns.js';

export async function createRecordingTables({ schema }: Db, engine: EngineColumns): Promise<void> {
  await schema
    .createTable('segments')
    .addColumn('object_id', 'bigint', (column) => belongsTo('objects.id')(column).primaryKey())
    .addColumn('bucket_id', 'bigint', belongsTo('buckets.id'))
    .addColumn('channel', engine.bytes, required)
    .execute();
}
