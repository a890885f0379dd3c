import type { Selectable } from 'kysely';
import { WeirError } from '../../base/errors.js';
import type { AccessKeysTable, Db, UsersTable } from './schema.js';

export type UserRow = Selectable<UsersTable>;
export type AccessKeyRow = Selectable<AccessKeysTable>;

const noSuchUser = (name: string): WeirError => new WeirError('NoSuchUser', undefined, { User: name });

export const userQueries = {
  async user(db: Db, name: string): Promise<UserRow> {
    const user = await db.selectFrom('users').selectAll().where('name', '=', name).executeTakeFirst();
    if (!user) throw noSuchUser(name);
    return user;
  },

  users(db: Db): Promise<UserRow[]> {
    return db.selectFrom('users').selectAll().orderBy('name').execute();
  },

  accessKey(db: Db, id: string): Promise<(AccessKeyRow & { user_policy: string | null }) | undefined> {
    return db
      .selectFrom('access_keys')
      .leftJoin('users', 'users.name', 'access_keys.user_name')
      .selectAll('access_keys')
      .select('users.policy as user_policy')
      .where('id', '=', id)
      .executeTakeFirst();
  },

  permanentKeys(db: Db, user: string): Promise<Pick<AccessKeyRow, 'id' | 'created_at'>[]> {
    return db
      .selectFrom('access_keys')
      .select(['id', 'created_at'])
      .where('user_name', '=', user)
      .where('expires_at', 'is', null)
      .orderBy('created_at')
      .execute();
  },
};

export const userTransactions = {
  async createUser(db: Db, user: UserRow): Promise<void> {
    const insert = db
      .insertInto('users')
      .values(user)
      .onConflict((conflict) => conflict.doNothing());
    if (!(await insert.returning('name').executeTakeFirst())) throw new WeirError('UserAlreadyExists');
  },

  async setUserPolicy(db: Db, { name, policy }: Pick<UserRow, 'name' | 'policy'>): Promise<void> {
    await userQueries.user(db, name);
    await db.updateTable('users').set({ policy }).where('name', '=', name).execute();
  },

  async deleteUser(db: Db, name: string): Promise<void> {
    await userQueries.user(db, name);
    await db.deleteFrom('users').where('name', '=', name).execute();
  },

  async addAccessKey(db: Db, key: AccessKeyRow): Promise<void> {
    if (key.user_name !== null) await userQueries.user(db, key.user_name);
    await db.insertInto('access_keys').values(key).execute();
  },

  async deleteAccessKey(db: Db, id: string): Promise<void> {
    const deleted = await db
      .deleteFrom('access_keys')
      .where('id', '=', id)
      .returning('id')
      .executeTakeFirst();
    if (!deleted) throw new WeirError('NoSuchAccessKey');
  },

  async deleteKeysExpiredBefore(db: Db, time: number): Promise<void> {
    await db.deleteFrom('access_keys').where('expires_at', '<', time).execute();
  },
};
