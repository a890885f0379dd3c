import { prepare, VITEST } from './lib/prepare.mjs';
import { ROOT, runAndExit } from './lib/run.mjs';
import { FOR_PLAYERS } from './lib/system-packages.mjs';

prepare(FOR_PLAYERS);
runAndExit(process.execPath, [VITEST, 'run', '--mode', 'players', ...process.argv.slice(2)], { cwd: ROOT });
