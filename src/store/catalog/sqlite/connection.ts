import type Sqlite from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Db } from '../schema.js';

/** Wraps a connection in the query builder, preparing each statement only once. */
export function queryBuilder(connection: Sqlite.Database): Db {
  const statements = new LRUCache<string, Sqlite.Statement>({
    max: 500,
    memoMethod: (text) => connection.prepare(text),
  });
  const database = { prepare: (text: string) => statements.memo(text), close: () => connection.close() };
  return new Kysely({ dialect: new SqliteDialect({ database }) });
}
