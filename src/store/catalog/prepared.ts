import type { Compilable, CompiledQuery } from 'kysely';
import type { Db } from './schema.js';

class Placeholder {
  constructor(readonly name: string) {}
}

const placeholdersFor = <Values extends object>(values: Values): Values =>
  Object.fromEntries(Object.keys(values).map((name) => [name, new Placeholder(name)])) as Values;

/**
 * A statement that is built once for each engine, where building it would cost more than running it. `build` gets
 * stand-ins, so it can pass each value to the builder but cannot look at one. Every call names the same values.
 */
export function prepared<Values extends object, Row>(
  build: (db: Db, values: Values) => Compilable<Row>,
): (db: Db, values: Values) => Promise<Row[]> {
  const byEngine = new Map<unknown, CompiledQuery<Row>>();
  return async (db, values) => {
    const engine = db.getExecutor().adapter.constructor;
    const statement = byEngine.get(engine) ?? build(db, placeholdersFor(values)).compile();
    byEngine.set(engine, statement);
    const { query, queryId, sql } = statement;
    const parameters = statement.parameters.map((value) =>
      value instanceof Placeholder ? values[value.name as keyof Values] : value,
    );
    return (await db.executeQuery<Row>({ query, queryId, sql, parameters })).rows;
  };
}
