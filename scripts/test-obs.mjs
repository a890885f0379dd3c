import { prepare, VITEST } from './lib/prepare.mjs';
import { fail, findProgram, ROOT, runAndExit, runStep } from './lib/run.mjs';
import { FOR_OBS } from './lib/system-packages.mjs';

if (process.platform !== 'linux') fail('The OBS test needs Linux, for its network namespace.');
prepare(FOR_OBS);

// OBS calls home when it starts, so it and the server get a network that has only loopback.
const isolate = process.getuid() === 0 ? ['--net'] : ['--net', '--map-root-user'];
if (!runStep('unshare', [...isolate, 'true'])) {
  fail('Cannot make a network namespace. Run as root; in a container, add the SYS_ADMIN capability.');
}
const withLoopback = ['sh', '-c', '"$0" link set lo up && exec "$@"', findProgram('ip')];
const vitest = [process.execPath, VITEST, 'run', '--mode', 'obs', ...process.argv.slice(2)];
runAndExit('unshare', [...isolate, ...withLoopback, ...vitest], { cwd: ROOT });
