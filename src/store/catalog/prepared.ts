import type { Compilable, CompiledQuery } from 'kysely';
import type { Db } from './schema.js';

class Placeholder {
  constructor(readonly name: string) {}
}

const placeholdersFor = <Values extends object>(values: Values): Values =>
  Object.fromEntries(Object.keys(values).map((name) => [name, new Placeholder(name)])) as Values;

/**
 * Compiles a statement once per engine, for queries that cost more to build than to run. `build` gets placeholders,
 * so it can pass the values to the builder but cannot inspect them. Every call must pass the same property names.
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
