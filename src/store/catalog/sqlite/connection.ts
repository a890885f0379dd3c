import type Sqlite from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Db } from '../schema.js';

/** Wraps a connection in the query builder, preparing each statement only once. */
export function queryBuilder(connection: Sqlite.Database): Db {
  const statements = new LRUCache<string, Sqlite.Statement>({
    max: 500,
    // Without the cast, SQLite would re-plan the statement for each value of a LIMIT parameter.
    memoMethod: (text) => connection.prepare(text.replaceAll(' limit ?', ' limit cast(? as integer)')),
  });
  const database = { prepare: (text: string) => statements.memo(text), close: () => connection.close() };
  return new Kysely({ dialect: new SqliteDialect({ database }) });
}
