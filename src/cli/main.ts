import { createRequire } from 'node:module';
import { Command } from 'commander';
import { SetupError } from '../base/errors.js';
import { serveCommand } from './serve.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as Record<
  string,
  string
>;

const program = new Command('weir').description(description ?? '').version(version ?? '');
program.addCommand(serveCommand());

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  process.stderr.write(`weir: ${error.message}\n`);
  process.exitCode = 1;
}
