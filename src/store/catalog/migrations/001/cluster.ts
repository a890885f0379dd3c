import type { Db } from '../../schema.js';
import { belongsTo, primary, required, type EngineColumns } from '../columns.js';

export async function createClusterTables({ schema }: Db, engine: EngineColumns): Promise<void> {
  const statements = [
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
      .addColumn('writes', 'bigint', required)
      .addColumn('receipt', engine.bytes),
    schema.createIndex('leases_by_node').on('leases').column('node'),

    schema
      .createTable('blob_holders')
      .addColumn('id', 'text', primary)
      .addColumn('seen_at', 'bigint', required)
      .addColumn('reported_at', 'bigint', required)
      .addColumn('reading', 'text', required)
      .addColumn('root_key_fingerprint', 'text', required),
  ];
  for (const statement of statements) await statement.execute();
}
