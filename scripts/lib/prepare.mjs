import { join } from 'node:path';
import { ensureBuilt } from './dist.mjs';
import { ensureInstalled, isInstalled } from './node-modules.mjs';
import { ROOT } from './run.mjs';
import { COMPILER, ensureSystemPackages } from './system-packages.mjs';

export const VITEST = join(ROOT, 'node_modules/vitest/vitest.mjs');

/** Takes a fresh clone to where tests and benchmarks can run. */
export function prepare(systemPackages) {
  ensureSystemPackages({ ...systemPackages, ...(isInstalled({ dev: true }) ? {} : COMPILER) });
  ensureInstalled({ dev: true });
  ensureBuilt();
}
