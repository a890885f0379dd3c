import type { Db } from './schema.js';

// Key-value state of the whole store, such as its format version or a job's progress. The table is `notes`.

export const stateQueries = {
  async getState(db: Db, name: string): Promise<string | undefined> {
    const row = await db.selectFrom('notes').select('value').where('name', '=', name).executeTakeFirst();
    return row?.value;
  },
};

export const stateTransactions = {
  async setState(db: Db, entry: { name: string; value: string }): Promise<void> {
    await db
      .insertInto('notes')
      .values(entry)
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ value: entry.value }))
      .execute();
  },

  /** Sets the value only if it has none. Resolves to the stored value. */
  async setStateOnce(db: Db, entry: { name: string; value: string }): Promise<string> {
    await db
      .insertInto('notes')
      .values(entry)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    return (await stateQueries.getState(db, entry.name)) ?? entry.value;
  },
};
