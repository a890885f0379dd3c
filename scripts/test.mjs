import { prepare, VITEST } from './lib/prepare.mjs';
import { handOver, ROOT } from './lib/run.mjs';
import { FOR_TESTS } from './lib/system-packages.mjs';

prepare(FOR_TESTS);
handOver(process.execPath, [VITEST, 'run', ...process.argv.slice(2)], { cwd: ROOT });
