import { ensureBuilt, WEIR_COMMAND } from './lib/dist.mjs';
import { ensureInstalled } from './lib/node-modules.mjs';
import { handOver } from './lib/run.mjs';

ensureBuilt();
ensureInstalled({ dev: false });
handOver(process.execPath, [WEIR_COMMAND, 'serve', ...process.argv.slice(2)]);
