import type { Db } from './schema.js';

// Notes are named facts about the store as a whole, such as its format or how far a job has come.

export const stateQueries = {
  async getState(db: Db, name: string): Promise<string | undefined> {
    const row = await db.selectFrom('notes').select('value').where('name', '=', name).executeTakeFirst();
    return row?.value;
  },
};

export const stateTransactions = {
  async setState(db: Db, note: { name: string; value: string }): Promise<void> {
    await db
      .insertInto('notes')
      .values(note)
      .onConflict((conflict) => conflict.column('name').doUpdateSet({ value: note.value }))
      .execute();
  },

  /** Keeps the first value ever given, and returns it. */
  async setStateOnce(db: Db, note: { name: string; value: string }): Promise<string> {
    await db
      .insertInto('notes')
      .values(note)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    return (await stateQueries.getState(db, note.name)) ?? note.value;
  },
};
