import { Command } from 'commander';
import { SECOND } from '../../base/clock.js';
import { hasCode, messageOf, SetupError } from '../../base/errors.js';
import { clusterOf } from '../../config/cluster.js';
import type { MigrationSummary } from '../../store/migration/migrate-store.js';
import type { MigrationEvents, Stage } from '../../store/migration/migration.js';
import { explainDenial, storeSettings, withStoreOptions, type StoreOptions } from '../input/store-options.js';
import { EXIT_DAMAGED } from '../output/failure.js';
import { counted, Output } from '../output/terminal.js';

const DOING: Record<Stage, string> = {
  rows: 'Copying the catalog',
  blobs: 'Copying blobs',
  verification: 'Reading everything back',
};

const OPENINGS: Record<MigrationSummary['start'], string> = {
  new: 'Copied and verified',
  resumed: 'Carried on from an earlier attempt. Copied and verified',
  restarted: 'The source had changed, so the copy started over. Copied and verified',
  done: 'This data directory has already been migrated, with',
};

const HELP = `
Stop the single node first, and name the cluster by its five settings. The data directory is only read.
If the command is interrupted, run it again. Exits 6 if the source held damaged objects; the rest is still copied.

Example:
  weir migrate --data-dir /var/lib/weir --config cluster.yaml`;

/** A line at the start and end of each stage, and every few seconds between. */
function progressLines(output: Output): MigrationEvents['onProgress'] {
  let last: { stage?: Stage; at: number } = { at: 0 };
  return (stage, done, total) => {
    if (stage === last.stage && done < total && performance.now() - last.at < 3 * SECOND) return;
    last = { stage, at: performance.now() };
    output.note(`${DOING[stage]}: ${done} of ${total}`);
  };
}

function explain(error: unknown): never {
  if (!hasCode(error, 'ServiceUnavailable')) explainDenial(error);
  const what = error.message.replace(/\..*/, '');
  throw new SetupError(`${what}: ${messageOf(error.cause)}. Run "weir migrate" again to carry on.`);
}

async function migrate(options: StoreOptions): Promise<void> {
  const settings = await storeSettings(options);
  const cluster = clusterOf(settings);
  if (!cluster) {
    throw new SetupError(
      'Name the cluster with WEIR_CATALOG_URL, WEIR_S3_ENDPOINT, WEIR_S3_BUCKET, WEIR_S3_ACCESS_KEY_ID and WEIR_S3_SECRET_ACCESS_KEY.',
    );
  }
  const { migrateStore } = await import('../../store/migration/migrate-store.js');
  const { readMasterKey } = await import('../../server/secrets.js');

  const output = new Output(options.json);
  const damagedParts: { name: string; reason: string }[] = [];
  const summary = await migrateStore({
    places: settings,
    cluster,
    masterKey: await readMasterKey(settings).catch(explainDenial),
    onProgress: progressLines(output),
    onDamagedPart: (name, reason) => damagedParts.push({ name, reason }),
  }).catch(explain);

  const damage = [
    ...summary.damaged.map(({ bucket, key, reason }) => ({ name: `${bucket}/${key}`, reason })),
    ...damagedParts,
  ];
  const nouns = ['bucket', 'version', 'blob', 'user', 'channel'] as const;
  output.result({ ...summary, damagedParts }, [
    ...damage.map(({ name, reason }) => `Already damaged in the source: ${JSON.stringify(name)}: ${reason}`),
    `${OPENINGS[summary.start]} ${nouns.map((noun) => counted(summary[`${noun}s`], noun)).join(', ')}.`,
    "Start the nodes with the single node's master key and root key. Those it generated are in its secrets.json.",
  ]);
  if (damage.length > 0) process.exitCode = EXIT_DAMAGED;
}

export function migrateCommand(): Command {
  return withStoreOptions(new Command('migrate'))
    .description("copy a single node's data directory into an empty cluster")
    .addHelpText('after', HELP)
    .action(migrate);
}
