import type { Db } from '../../schema.js';
import { belongsTo, holds, isSet, primary, required, type EngineColumns } from '../columns.js';

export async function createUserAndChannelTables({ schema }: Db, engine: EngineColumns): Promise<void> {
  const statements = [
    schema
      .createTable('users')
      .addColumn('name', engine.sortedText, primary)
      .addColumn('policy', 'text')
      .addColumn('created_at', 'bigint', required),
    schema
      .createTable('access_keys')
      .addColumn('id', 'text', primary)
      .addColumn('user_name', engine.sortedText, (column) =>
        column.references('users.name').onDelete('cascade'),
      )
      .addColumn('sealed_secret', 'text', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('issuer_id', 'text')
      .addColumn('token_hash', 'text')
      .addColumn('policy', 'text')
      .addColumn('expires_at', 'bigint'),
    schema.createIndex('access_keys_by_user').on('access_keys').column('user_name'),
    schema
      .createIndex('access_keys_expiry')
      .on('access_keys')
      .column('expires_at')
      .where(isSet('expires_at')),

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
