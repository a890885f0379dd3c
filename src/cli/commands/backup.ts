import { Command } from 'commander';
import { SetupError } from '../../base/errors.js';
import { clusterOf } from '../../config/cluster.js';
import { explainDenial, withStoreOptions, storeSettings, type StoreOptions } from '../input/store-options.js';
import { EXIT_DAMAGED } from '../output/failure.js';
import { Output } from '../output/terminal.js';

async function backup(destination: string, options: StoreOptions & { keys: boolean }): Promise<void> {
  const settings = await storeSettings(options);
  if (clusterOf(settings)) {
    throw new SetupError(
      '"weir backup" is for a single node. Back a cluster up with the tools of PostgreSQL and of its S3 store.',
    );
  }
  const { backUpStore } = await import('../../store/maintenance/backup.js');
  const summary = await backUpStore(settings, destination, {
    withKeys: options.keys,
    reserveBytes: settings.reserveMegabytes * 1e6,
  }).catch(explainDenial);

  const lines = [
    ...summary.damaged.map(({ bucket, key, versionId, reason }) => {
      const version = versionId === 'null' ? '' : ` (version ${versionId})`;
      return `${JSON.stringify(`${bucket}/${key}`)}${version} is damaged: ${reason}`;
    }),
    ...summary.missing.map((path) => `${path} is missing or unreadable, and is not in the copy.`),
    `Copied the catalog and ${summary.blobs} files (${summary.bytes} bytes) to ${destination}.`,
    summary.includesKeys && settings.masterKey === undefined
      ? 'The copy holds the master key: guard it as you do the server.'
      : 'The copy opens only with the master key, which it does not hold. Keep that key somewhere else.',
  ];
  new Output(options.json).result(summary, lines);
  if (summary.missing.length + summary.damaged.length > 0) process.exitCode = EXIT_DAMAGED;
}

export function backupCommand(): Command {
  return withStoreOptions(new Command('backup'))
    .description('copy the whole store, as it is at one instant, into a new directory')
    .argument('<directory>', 'where the copy goes')
    .option('--no-keys', 'leave out the generated root key and master key')
    .addHelpText(
      'after',
      '\nThe server may be running. Exits 6 if objects are damaged; the copy is still completed.\n\nExample:\n  weir backup /mnt/backups/weir-monday\n  weir serve --data-dir /mnt/backups/weir-monday',
    )
    .action(backup);
}
