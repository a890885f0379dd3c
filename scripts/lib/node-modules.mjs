import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fail, ROOT, runStep } from './run.mjs';
import { aptCommand, COMPILER, missingPackages } from './system-packages.mjs';

const MODULES = join(ROOT, 'node_modules');

const packagesIn = (lockFile) => JSON.parse(readFileSync(lockFile, 'utf8')).packages;

/** Whether node_modules matches the lock file. A symlink is assumed to be maintained elsewhere. */
export function isInstalled({ dev }) {
  if (lstatSync(MODULES, { throwIfNoEntry: false })?.isSymbolicLink()) return true;
  // npm writes this record last, so an interrupted install has none.
  const record = join(MODULES, '.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(ROOT, 'package-lock.json')))
    .filter(([path, entry]) => path !== '' && !entry.optional && (dev || !(entry.dev || entry.devOptional)))
    .every(([path, entry]) => installed[path]?.version === entry.version);
}

export function ensureInstalled({ dev }) {
  if (isInstalled({ dev })) return;
  console.error('Installing dependencies. This takes a few minutes if SQLite has to be compiled.');
  const npm = process.env.npm_execpath?.endsWith('npm-cli.js')
    ? [process.execPath, process.env.npm_execpath]
    : ['npm'];
  const args = [...npm.slice(1), 'ci', '--include=dev', '--no-audit', '--no-fund'];
  if (runStep(npm[0], args, compileSettings())) return;

  const missing = missingPackages(COMPILER);
  const advice = missing.length > 0 ? ` If SQLite failed to compile, run:\n  ${aptCommand(missing)}` : '';
  fail(`"npm ci" failed.${advice}`);
}

/** Compiles on all cores, against the headers that came with Node.js rather than downloaded ones. */
export function compileSettings() {
  const prefix = resolve(process.execPath, '../..');
  const hasHeaders = existsSync(join(prefix, 'include/node/common.gypi'));
  return { JOBS: 'max', ...(hasHeaders && { npm_config_nodedir: process.env.npm_config_nodedir ?? prefix }) };
}
