// npm runs this before it packs the project, which is also how it installs from a git URL.
import { createRequire } from 'node:module';
import { ensureBuilt } from './lib/dist.mjs';
import { isInstalled } from './lib/node-modules.mjs';
import { fail, runStep } from './lib/run.mjs';

/** Only for the package's export and what it imports. Running the server needs none. */
function emitDeclarations() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const only = ['--ignoreConfig', '--declaration', '--emitDeclarationOnly', '--noCheck'];
  const language = ['--strict', '--module', 'nodenext', '--types', 'node'];
  const places = ['--rootDir', 'src', '--outDir', 'dist', 'src/client/index.ts'];
  if (!runStep(process.execPath, [tsc, ...only, ...language, ...places])) {
    fail('Emitting declarations failed.');
  }
}

const command = process.env.npm_command;
// npm marks the clone that it makes of a git URL with this variable.
const isPacking = command === 'pack' || command === 'publish' || '_PACOTE_NO_PREPARE_' in process.env;

// `npm ci` is a step of `npm start`, which builds next, and `npx weir` gets here on every run.
const isPassing = command === 'ci' || command === 'exec';

// `npm install --omit=dev` brings no compiler.
if (isPacking || (!isPassing && isInstalled({ dev: true }))) {
  ensureBuilt();
  emitDeclarations();
}
