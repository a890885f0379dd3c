import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative, resolve } from 'node:path';
import { ensureInstalled } from './node-modules.mjs';
import { ROOT } from './run.mjs';

const DIST = join(ROOT, 'dist');
const STAMP = join(DIST, '.source-hash');

export const WEIR_COMMAND = join(DIST, 'cli/weir.cjs');

const filesUnder = (directory) =>
  readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();

/** Contents, not times: a checkout or a copy changes times, and deleting a file changes none. */
function sourceHash() {
  const hash = createHash('sha256');
  const settings = ['tsconfig.json', 'package-lock.json'].map((name) => join(ROOT, name));
  for (const file of [...settings, ...filesUnder(join(ROOT, 'src'))]) {
    hash.update(`${relative(ROOT, file)}\0`).update(readFileSync(file));
  }
  return hash.digest('hex');
}

/** Compiles src/ into dist/. Types are left to `npm run typecheck`. */
export function build() {
  ensureInstalled({ dev: true });
  const hash = sourceHash();
  rmSync(STAMP, { force: true });
  const emitted = compile();
  for (const file of filesUnder(DIST)) {
    if (!emitted.has(file)) rmSync(file);
  }
  if (emitted.has(WEIR_COMMAND)) chmodSync(WEIR_COMMAND, 0o755);
  writeFileSync(STAMP, hash);
}

export function ensureBuilt() {
  if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== sourceHash()) build();
}

function compile() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const args = [tsc, '--noCheck', '--listEmittedFiles'];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' });
  const emittedFile = /^TSFILE: (.+?)\r?\n/gm;
  if (status !== 0) throw new Error(`The build failed:\n${stdout.replace(emittedFile, '')}${stderr}`);
  return new Set([...stdout.matchAll(emittedFile)].map(([, file]) => resolve(file)));
}
