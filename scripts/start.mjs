import { ensureBuilt, WEIR_COMMAND } from './lib/dist.mjs';
import { ensureInstalled } from './lib/node-modules.mjs';
import { runAndExit } from './lib/run.mjs';

ensureBuilt();
ensureInstalled({ dev: false });
runAndExit(process.execPath, [WEIR_COMMAND, 'serve', ...process.argv.slice(2)]);
