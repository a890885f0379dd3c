import { prepare, VITEST } from './lib/prepare.mjs';
import { ROOT, runAndExit } from './lib/run.mjs';
import { FOR_TESTS } from './lib/system-packages.mjs';

prepare(FOR_TESTS);
runAndExit(process.execPath, [VITEST, 'run', ...process.argv.slice(2)], { cwd: ROOT });
