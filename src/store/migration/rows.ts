import { sql, type Kysely } from 'kysely';
import { SetupError } from '../../base/errors.js';
import { parseExtents } from '../catalog/objects/object-rows.js';
import type { Db } from '../catalog/schema.js';
import { PAIRING_STATE_KEYS } from '../remote/pairing.js';
import type { Source } from './source.js';

export type Row = Record<string, unknown>;

/** These describe running processes. */
const NOT_COPIED = ['nodes', 'leases', 'blob_holders'];

/** SQL conditions for the tables of which only some rows are copied. */
const ROW_FILTERS: Record<string, string> = {
  blobs: 'refs > 0',
  notes: "name <> 'format' and name not like 'volume/%'",
};

/** In creation order, so parent tables come first. */
export function tablesOf({ connection }: Source): string[] {
  const names =
    "select name from sqlite_schema where type = 'table' and name not like 'sqlite%' order by rowid";
  return connection
    .prepare<[], string>(names)
    .pluck()
    .all()
    .filter((name) => !NOT_COPIED.includes(name));
}

export function countRows({ connection }: Source, table: string, upTo = Number.MAX_SAFE_INTEGER): number {
  const count = `select count(*) from "${table}" where rowid <= ? and ${ROW_FILTERS[table] ?? 'true'}`;
  return connection.prepare<[number], number>(count).pluck().get(upTo) ?? 0;
}

/** Each batch comes with the cursor that follows it. */
export function* batchesOf(
  { connection }: Source,
  table: string,
  after: number,
  size: number,
): Generator<{ rows: Row[]; cursor: number }> {
  const page = connection.prepare<[number, number], Row>(
    `select rowid as "-cursor", * from "${table}" where rowid > ? and ${ROW_FILTERS[table] ?? 'true'} order by rowid limit ?`,
  );
  for (let cursor = after, rows; (rows = page.all(cursor, size)).length > 0;) {
    cursor = rows.at(-1)?.['-cursor'] as number;
    for (const row of rows) delete row['-cursor'];
    yield { rows, cursor };
  }
}

/** A cluster has one volume for every storage class. */
function onMainVolume(row: Row): Row {
  if ('volume' in row) return { ...row, volume: 'main' };
  if (typeof row.extents !== 'string') return row;
  return {
    ...row,
    extents: JSON.stringify(parseExtents(row.extents).map((extent) => ({ ...extent, volume: 'main' }))),
  };
}

const untyped = (db: Db): Kysely<Record<string, Row>> => db as unknown as Kysely<Record<string, Row>>;

export async function insertRows(db: Db, table: string, rows: Row[]): Promise<void> {
  // These two tables may hold the same rows already.
  const key = { notes: 'name', blobs: 'id' }[table];
  if (key) {
    await untyped(db)
      .deleteFrom(table)
      .where(
        key,
        'in',
        rows.map((row) => row[key]),
      )
      .execute();
  }
  await untyped(db).insertInto(table).values(rows.map(onMainVolume)).execute();
}

/** Undoes an earlier attempt. Blobs that the next attempt does not reuse are freed once the cluster runs. */
export async function clearRows(db: Db, source: Source): Promise<void> {
  const tables = tablesOf(source).filter((table) => !(table in ROW_FILTERS));
  await sql`truncate ${sql.join(tables.map((table) => sql.table(table)))}`.execute(db);
  // Another store's state, such as its callback key, could not be decrypted with this master key.
  await db
    .deleteFrom('notes')
    .where('name', 'not in', ['format', ...PAIRING_STATE_KEYS])
    .execute();
  await db.updateTable('blobs').set({ refs: 0, reserved_by: null, released_at: 0 }).execute();
}

export async function checkRowCounts(db: Db, source: Source): Promise<void> {
  // The migration itself adds to these two.
  for (const table of tablesOf(source).filter((name) => !['notes', 'damage'].includes(name))) {
    const count = sql<{
      count: number;
    }>`select count(*) from ${sql.table(table)} where ${sql.raw(ROW_FILTERS[table] ?? 'true')}`;
    const [found, expected] = [(await count.execute(db)).rows[0]?.count, countRows(source, table)];
    if (found !== expected) {
      throw new SetupError(`The cluster has ${found} rows of ${table}, and the source ${expected}.`);
    }
  }
}

/** New ids continue from the source's, deleted rows included, since version ids contain them. */
export async function continueSequences(db: Db, { connection }: Source): Promise<void> {
  const sequences = connection.prepare<[], { name: string; seq: number }>(
    'select name, seq from sqlite_sequence where seq > 0',
  );
  for (const { name, seq } of sequences.all()) {
    await sql`select setval(pg_get_serial_sequence(${name}, 'id'), ${seq})`.execute(db);
  }
}
