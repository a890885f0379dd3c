import { join } from 'node:path';
import { ensureBuilt } from './dist.mjs';
import { ensureInstalled, isInstalled } from './node-modules.mjs';
import { ROOT } from './run.mjs';
import { COMPILER, ensureSystemPackages } from './system-packages.mjs';

export const VITEST = join(ROOT, 'node_modules/vitest/vitest.mjs');

/** Installs and builds whatever tests and benchmarks need. */
export function prepare(systemPackages) {
  ensureSystemPackages({ ...systemPackages, ...(isInstalled({ dev: true }) ? {} : COMPILER) });
  ensureInstalled({ dev: true });
  ensureBuilt();
}
