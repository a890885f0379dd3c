import { sql, type ColumnDefinitionBuilder, type ColumnDataType, type Expression } from 'kysely';

type Modifier = (column: ColumnDefinitionBuilder) => ColumnDefinitionBuilder;

/** The column definitions that differ between SQLite and PostgreSQL. */
export interface EngineColumns {
  bytes: ColumnDataType;
  /** Text that sorts by its bytes, whatever the database's locale. */
  sortedText: ColumnDataType | Expression<unknown>;
  serial: ColumnDataType;
  /** A primary key that only rises and is never used twice. */
  serialKey: Modifier;
}

export const ENGINE_COLUMNS = {
  sqlite: {
    bytes: 'blob',
    sortedText: 'text',
    serial: 'integer',
    serialKey: (column) => column.primaryKey().autoIncrement(),
  },
  postgres: {
    bytes: 'bytea',
    sortedText: sql`text collate "C"`,
    serial: 'bigserial',
    serialKey: (column) => column.primaryKey(),
  },
} satisfies Record<string, EngineColumns>;

export const required: Modifier = (column) => column.notNull();
export const primary: Modifier = (column) => column.primaryKey().notNull();

/** A foreign key that prevents deleting the parent row. */
export function holds(parent: string): Modifier {
  return (column) => column.notNull().references(parent);
}

/** A foreign key whose row is deleted with its parent. */
export function belongsTo(parent: string): Modifier {
  return (column) => column.notNull().references(parent).onDelete('cascade');
}

export const isSet = (column: string): ReturnType<typeof sql<boolean>> =>
  sql<boolean>`${sql.ref(column)} is not null`;
