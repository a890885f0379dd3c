import type { Db } from '../../schema.js';

/** Every column may be null, so that no row is rewritten, and nodes of the previous release can still insert. */
export async function extendLiveTables({ schema }: Db): Promise<void> {
  const statements = [
    schema.alterTable('channels').addColumn('options', 'text'),
    schema.alterTable('segments').addColumn('container', 'text'),
    schema.alterTable('segments').addColumn('init', 'bigint'),
    schema.alterTable('segments').addColumn('independent', 'integer'),
  ];
  for (const statement of statements) await statement.execute();
}
