import { SetupError } from '../../base/errors.js';
import { decodeRecord } from '../../base/stored-json.js';
import type { Postgres } from '../catalog/postgres/postgres.js';
import type { Db } from '../catalog/schema.js';
import { stateQueries } from '../catalog/state.js';

/** Set in the cluster's catalog until the migration finishes. No node starts while it is set. */
export const MIGRATION_STATE_KEY = 'migration';

export interface Progress {
  source: string;
  /** For each stage and table, the last source row that is done. */
  cursors: Record<string, number>;
}

export async function readProgress(db: Db): Promise<Progress | undefined> {
  const json = await stateQueries.getState(db, MIGRATION_STATE_KEY);
  return json === undefined ? undefined : decodeRecord<Progress>(json, { source: '', cursors: {} });
}

/** A migration's progress. It is stored in the cluster's catalog, in the same commit as the work it records. */
export class Checkpoint {
  constructor(
    private readonly postgres: Postgres,
    private progress: Progress,
  ) {}

  cursor(work: string): number {
    return this.progress.cursors[work] ?? 0;
  }

  async advance(work: string, cursor: number, inSameCommit?: (db: Db) => Promise<unknown>): Promise<void> {
    const next = { ...this.progress, cursors: { ...this.progress.cursors, [work]: cursor } };
    await this.replace(next, inSameCommit);
    this.progress = next;
  }

  /** Marks the migration as finished, which lets nodes start. */
  finish(inSameCommit: (db: Db) => Promise<unknown>): Promise<void> {
    return this.replace(this.progress, async (db) => {
      await inSameCommit(db);
      await db.deleteFrom('notes').where('name', '=', MIGRATION_STATE_KEY).execute();
    });
  }

  private replace(next: Progress, inSameCommit?: (db: Db) => Promise<unknown>): Promise<void> {
    const commit = async (db: Db): Promise<void> => {
      const { numUpdatedRows } = await db
        .updateTable('notes')
        .set({ value: JSON.stringify(next) })
        .where('name', '=', MIGRATION_STATE_KEY)
        .where('value', '=', JSON.stringify(this.progress))
        .executeTakeFirstOrThrow();
      if (numUpdatedRows === 0n) throw new SetupError('Another "weir migrate" is filling this cluster.');
      await inSameCommit?.(db);
    };
    return this.postgres.write(commit, { noTimeout: true });
  }
}
