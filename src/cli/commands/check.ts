import { Command } from 'commander';
import { SetupError } from '../../base/errors.js';
import { clusterOf } from '../../config/cluster.js';
import { explainDenial, withStoreOptions, storeSettings, type StoreOptions } from '../input/store-options.js';
import { EXIT_DAMAGED } from '../output/failure.js';
import { counted, Output } from '../output/terminal.js';

async function check(options: StoreOptions): Promise<void> {
  const settings = await storeSettings(options);
  if (clusterOf(settings)) {
    throw new SetupError(
      '"weir check" is for a single node. In a cluster, the scrub checks every object (scrubDays).',
    );
  }
  const { checkStore } = await import('../../store/maintenance/check.js');
  const { readMasterKey } = await import('../../server/secrets.js');

  const output = new Output(options.json);
  const problems: object[] = [];
  const masterKey = await readMasterKey(settings).catch(explainDenial);
  const summary = await checkStore(settings, masterKey, (problem) => {
    problems.push(problem);
    const { kind, subject, versionId, reason } = problem;
    const version = versionId && versionId !== 'null' ? ` (version ${versionId})` : '';
    if (!output.json) output.result(problem, `${kind}: ${JSON.stringify(subject)}${version}: ${reason}`);
  }).catch(explainDenial);
  const verdict = problems.length === 0 ? 'no problems' : counted(problems.length, 'problem');
  output.result(
    { ...summary, problems },
    `Checked ${summary.versions} versions, ${summary.bytes} bytes in ${summary.blobs} files: ${verdict}.`,
  );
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
