import { Command } from 'commander';
import { SetupError } from '../../base/errors.js';
import { clusterOf } from '../../config/cluster.js';
import { EXIT_DAMAGED } from '../support/failure.js';
import { withStoreOptions, storeSettings, type StoreOptions } from '../support/store-options.js';

async function check(options: StoreOptions & { json?: boolean }): Promise<void> {
  const settings = await storeSettings(options);
  if (clusterOf(settings)) {
    throw new SetupError(
      '"weir check" is for a single node. In a cluster, the scrub checks every object (scrubDays).',
    );
  }
  const { checkStore } = await import('../../store/upkeep/check.js');
  const { readMasterKey } = await import('../../server/secrets-file.js');

  const problems: object[] = [];
  const summary = await checkStore(settings, await readMasterKey(settings), (problem) => {
    problems.push(problem);
    const version =
      problem.versionId && problem.versionId !== 'null' ? ` (version ${problem.versionId})` : '';
    // Quoted, so that a key cannot pass for terminal codes.
    if (!options.json) {
      console.log(`${problem.kind}: ${JSON.stringify(problem.subject)}${version}: ${problem.reason}`);
    }
  });
  const verdict = problems.length === 0 ? 'no problems' : `${problems.length} problem(s)`;
  const line = `Checked ${summary.versions} versions, ${summary.bytes} bytes in ${summary.blobs} files: ${verdict}.`;
  console.log(options.json ? JSON.stringify({ ...summary, problems }) : line);
  if (problems.length > 0) process.exitCode = EXIT_DAMAGED;
}

export function checkCommand(): Command {
  return withStoreOptions(new Command('check'))
    .description('read every stored object against its checksum, and compare the catalog with the files')
    .addHelpText(
      'after',
      '\nIt changes nothing, and the server may be running. Exits 6 if it finds a problem.\n\nExample:\n  weir check --data-dir /var/lib/weir',
    )
    .action(check);
}
