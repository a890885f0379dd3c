import type { Db } from '../../schema.js';
import { isSet, primary, required, type EngineColumns } from '../columns.js';

export async function createUserTables({ schema }: Db, engine: EngineColumns): Promise<void> {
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
  ];
  for (const statement of statements) await statement.execute();
}
