import { sql } from 'kysely';
import { SetupError } from '../../base/errors.js';
import type { ClusterSettings } from '../../config/cluster.js';
import { S3Blobs } from '../blobs/s3/s3-blobs.js';
import { holderQueries, lockHolders } from '../catalog/blobs/blob-holders.js';
import type { Damage } from '../catalog/objects/damage.js';
import { postgresCatalog } from '../catalog/postgres/postgres-catalog.js';
import type { Db } from '../catalog/schema.js';
import { stateQueries, stateTransactions } from '../catalog/state.js';
import { checkMasterKey, KeyRing, MASTER_KEY_STATE_KEY } from '../content/key-ring.js';
import type { StorePlaces } from '../maintenance/inspection.js';
import { openCatalogFor, pair } from '../remote/pairing.js';
import { LIVE_MS } from '../remote/shared-volumes.js';
import { BlobCopier } from './blob-copier.js';
import { Checkpoint, MIGRATION_STATE_KEY, readProgress, type Progress } from './checkpoint.js';
import { Migration, type MigrationEvents } from './migration.js';
import { checkRowCounts, clearRows, continueSequences, countRows } from './rows.js';
import { withSource, type Source } from './source.js';

const FINISHED_STATE_KEY = 'migrated-from';
const MAX_DAMAGE_LISTED = 1000;

interface MigrationOptions extends MigrationEvents {
  places: StorePlaces;
  cluster: ClusterSettings;
  masterKey: Buffer;
}

export interface MigrationSummary {
  /** `restarted`: the source had changed since an earlier attempt. `done`: there was nothing left to do. */
  start: 'new' | 'resumed' | 'restarted' | 'done';
  buckets: number;
  versions: number;
  blobs: number;
  users: number;
  channels: number;
  /** Versions that were already damaged in the source. */
  damaged: Damage[];
}

async function checkEmpty(db: Db): Promise<void> {
  for (const table of ['buckets', 'users'] as const) {
    if (await db.selectFrom(table).select('name').limit(1).executeTakeFirst()) {
      throw new SetupError(`The cluster already has ${table}. Migrate into an empty database.`);
    }
  }
  if ((await holderQueries.holders(db)).some(({ silentMs }) => silentMs < LIVE_MS)) {
    throw new SetupError('A node of the cluster is running. Stop every node first.');
  }
}

async function begin(
  db: Db,
  source: Source,
): Promise<{ start: MigrationSummary['start']; progress: Progress }> {
  await lockHolders(db);
  const earlier = await readProgress(db);
  const progress = { source: source.fingerprint, cursors: {} };
  if (earlier?.source === source.fingerprint) return { start: 'resumed', progress: earlier };
  if (!earlier && (await stateQueries.getState(db, FINISHED_STATE_KEY)) === source.fingerprint) {
    return { start: 'done', progress };
  }
  if (!earlier) await checkEmpty(db);
  await clearRows(db, source);
  await stateTransactions.setState(db, { name: MIGRATION_STATE_KEY, value: JSON.stringify(progress) });
  return { start: earlier ? 'restarted' : 'new', progress };
}

async function finalize(db: Db, source: Source): Promise<void> {
  await checkRowCounts(db, source);
  await continueSequences(db, source);
  await sql`analyze objects, blobs, segments`.execute(db);
  await stateTransactions.setState(db, { name: FINISHED_STATE_KEY, value: source.fingerprint });
}

/** Copies a stopped single node into an empty cluster. After any failure, calling it again resumes. */
export function migrateStore(options: MigrationOptions): Promise<MigrationSummary> {
  return withSource(options.places, async (source) => {
    const keys = new KeyRing(options.masterKey);
    checkMasterKey(keys, await source.catalog.read.getState(MASTER_KEY_STATE_KEY));
    const blobs = new S3Blobs(options.cluster);
    const postgres = await openCatalogFor(blobs, options.cluster);
    const catalog = postgresCatalog(postgres);
    try {
      await pair(catalog, blobs, options.cluster);
      const { start, progress } = await postgres.write((db) => begin(db, source), { noTimeout: true });
      if (start !== 'done') {
        const checkpoint = new Checkpoint(postgres, progress);
        const copier = new BlobCopier(source, blobs, catalog, keys);
        await new Migration({ ...options, source, catalog, copier, checkpoint }).run();
        await checkpoint.finish((db) => finalize(db, source));
      }
      const count = (table: string): number => countRows(source, table);
      return {
        start,
        buckets: count('buckets'),
        versions: count('objects'),
        blobs: count('blobs'),
        users: count('users'),
        channels: count('channels'),
        damaged: await catalog.read.damage(MAX_DAMAGE_LISTED),
      };
    } finally {
      await blobs.close();
      await catalog.close();
    }
  });
}
