// Runs the tests that need PostgreSQL and Ceph. Arguments go to vitest.
// With `--serve FILE` it only keeps the two running, for `TEST_CLUSTER=FILE npx vitest --mode cluster`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startCeph } from './cluster/ceph.mjs';
import { Daemons, freePorts } from './cluster/daemons.mjs';
import { startPostgres } from './cluster/postgres.mjs';
import { prepare, VITEST } from './lib/prepare.mjs';
import { fail, ROOT } from './lib/run.mjs';
import { FOR_CLUSTER } from './lib/system-packages.mjs';

if (process.platform !== 'linux') fail('The cluster tests need Linux, for Ceph.');
prepare(FOR_CLUSTER);

const args = process.argv.slice(2);
const directory = mkdtempSync(join(tmpdir(), 'weir-cluster-'));
// PostgreSQL may run as another user.
chmodSync(directory, 0o755);
const daemons = new Daemons(directory);
const stopping = new AbortController();
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => stopping.abort());

async function startServices(file) {
  console.error('Starting PostgreSQL and Ceph');
  const [catalogPort, monitorPort, gatewayPort] = await freePorts(3);
  const [catalogUrl, s3] = await Promise.all([
    startPostgres(daemons, catalogPort),
    startCeph(daemons, monitorPort, gatewayPort),
  ]);
  writeFileSync(file, JSON.stringify({ catalogUrl, ...s3 }));
  console.error(`Both are up. Their addresses are in ${file}`);
}

async function passes(mode, file) {
  const vitest = spawn(process.execPath, [VITEST, 'run', '--mode', mode, ...args], {
    cwd: ROOT,
    stdio: 'inherit',
    env: { ...process.env, TEST_CLUSTER: file },
    signal: stopping.signal,
  });
  return (await once(vitest, 'exit'))[0] === 0;
}

async function main() {
  const serves = args[0] === '--serve';
  const file = (serves && args[1]) || join(directory, 'services.json');
  await startServices(file);
  if (serves) return new Promise(() => undefined);
  // The last stage destroys half of Ceph, so a run of chosen files leaves it out.
  return (await passes('cluster', file)) && (args.length > 0 || passes('ceph', file));
}

let passed = false;
try {
  passed = await Promise.race([main(), once(stopping.signal, 'abort').then(() => false)]);
} catch (error) {
  console.error(error);
} finally {
  await daemons.stopAll();
  rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
}
process.exit(passed ? 0 : 1);
