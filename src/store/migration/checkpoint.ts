import { SetupError } from '../../base/errors.js';
import { decodeRecord } from '../../base/stored-json.js';
import type { Postgres } from '../catalog/postgres/postgres.js';
import type { Db } from '../catalog/schema.js';
import { stateQueries } from '../catalog/state.js';

/** Stands in the cluster's catalog while there is more to copy. No node starts while it does. */
export const MIGRATION_STATE_KEY = 'migration';

export interface Progress {
  source: string;
  /** For each piece of work, the last row of the source that is done. */
  cursors: Record<string, number>;
}

export async function readProgress(db: Db): Promise<Progress | undefined> {
  const note = await stateQueries.getState(db, MIGRATION_STATE_KEY);
  return note === undefined ? undefined : decodeRecord<Progress>(note, { source: '', cursors: {} });
}

/** How far a migration has come. It is kept in the cluster, and moves in the same commit as the work it covers. */
export class Checkpoint {
  constructor(
    private readonly postgres: Postgres,
    private progress: Progress,
  ) {}

  cursor(work: string): number {
    return this.progress.cursors[work] ?? 0;
  }

  async advance(work: string, cursor: number, alongside?: (db: Db) => Promise<unknown>): Promise<void> {
    const next = { ...this.progress, cursors: { ...this.progress.cursors, [work]: cursor } };
    await this.replace(next, alongside);
    this.progress = next;
  }

  /** Opens the cluster to nodes. */
  finish(alongside: (db: Db) => Promise<unknown>): Promise<void> {
    return this.replace(this.progress, async (db) => {
      await alongside(db);
      await db.deleteFrom('notes').where('name', '=', MIGRATION_STATE_KEY).execute();
    });
  }

  private replace(next: Progress, alongside?: (db: Db) => Promise<unknown>): Promise<void> {
    const commit = async (db: Db): Promise<void> => {
      const { numUpdatedRows } = await db
        .updateTable('notes')
        .set({ value: JSON.stringify(next) })
        .where('name', '=', MIGRATION_STATE_KEY)
        .where('value', '=', JSON.stringify(this.progress))
        .executeTakeFirstOrThrow();
      if (numUpdatedRows === 0n) throw new SetupError('Another "weir migrate" is filling this cluster.');
      await alongside?.(db);
    };
    return this.postgres.write(commit, { patient: true });
  }
}
