import type { Db } from '../schema.js';

/** A webhook message that its receiver has not accepted yet. */
export interface NewDelivery {
  receiver: string;
  /** Messages with the same subject are sent one after another. */
  subject: string;
  body: string;
  createdAt: number;
}

export interface Delivery extends Pick<NewDelivery, 'subject' | 'body'> {
  id: number;
  attempts: number;
}

export const deliveryQueries = {
  dueDeliveries(db: Db, input: { receiver: string; now: number; limit: number }): Promise<Delivery[]> {
    return db
      .selectFrom('deliveries')
      .select(['id', 'subject', 'body', 'attempts'])
      .where('receiver', '=', input.receiver)
      .where('due_at', '<=', input.now)
      .orderBy('due_at')
      .orderBy('id')
      .limit(input.limit)
      .execute();
  },
};

export const deliveryTransactions = {
  async addDeliveries(db: Db, deliveries: NewDelivery[]): Promise<void> {
    if (deliveries.length === 0) return;
    const rows = deliveries.map(({ createdAt, ...rest }) => ({
      ...rest,
      attempts: 0,
      created_at: createdAt,
      due_at: createdAt,
    }));
    await db.insertInto('deliveries').values(rows).execute();
  },

  async settleDeliveries(
    db: Db,
    input: { done: number[]; failed: { id: number; dueAt: number }[] },
  ): Promise<void> {
    if (input.done.length > 0) await db.deleteFrom('deliveries').where('id', 'in', input.done).execute();
    for (const { id, dueAt } of input.failed) {
      await db
        .updateTable('deliveries')
        .set((row) => ({ attempts: row('attempts', '+', 1), due_at: dueAt }))
        .where('id', '=', id)
        .execute();
    }
  },

  /** Deliveries dated by a clock that was far ahead would otherwise wait until that date. */
  async redateDeliveries(db: Db, input: { dueAfter: number; now: number }): Promise<void> {
    await db
      .updateTable('deliveries')
      .set({ due_at: input.now })
      .where('due_at', '>', input.dueAfter)
      .execute();
  },

  /** Deletes old deliveries, and all but the newest `keep` of each receiver. Resolves to the number deleted. */
  async pruneDeliveries(db: Db, input: { createdBefore: number; keep: number }): Promise<number> {
    const old = await db
      .deleteFrom('deliveries')
      .where('created_at', '<', input.createdBefore)
      .executeTakeFirst();
    let dropped = Number(old.numDeletedRows);
    for (const { receiver } of await db.selectFrom('deliveries').select('receiver').distinct().execute()) {
      const own = db.selectFrom('deliveries').select('id').where('receiver', '=', receiver);
      const surplus = await db
        .deleteFrom('deliveries')
        .where('receiver', '=', receiver)
        .where('id', '<=', own.orderBy('id', 'desc').limit(1).offset(input.keep))
        .executeTakeFirst();
      dropped += Number(surplus.numDeletedRows);
    }
    return dropped;
  },
};
