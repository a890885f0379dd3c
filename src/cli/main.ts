import { createRequire } from 'node:module';
import { Command } from 'commander';
import { reportFailure, stopOnClosedPipe } from './support/failure.js';

/** Only the command that runs is loaded, so the server carries none of the others in its memory. */
const COMMANDS: Record<string, () => Promise<Command>> = {
  serve: async () => (await import('./serve.js')).serveCommand(),
  console: async () => (await import('./commands/console.js')).consoleCommand(),
  mb: async () => (await import('./commands/mb.js')).mbCommand(),
  rb: async () => (await import('./commands/rb.js')).rbCommand(),
  ls: async () => (await import('./commands/ls.js')).lsCommand(),
  cp: async () => (await import('./commands/cp.js')).cpCommand(),
  rm: async () => (await import('./commands/rm.js')).rmCommand(),
  sign: async () => (await import('./commands/sign.js')).signCommand(),
  channel: async () => (await import('./commands/channel.js')).channelCommand(),
  user: async () => (await import('./commands/user.js')).userCommand(),
  token: async () => (await import('./commands/token.js')).tokenCommand(),
  check: async () => (await import('./commands/check.js')).checkCommand(),
  backup: async () => (await import('./commands/backup.js')).backupCommand(),
  migrate: async () => (await import('./commands/migrate.js')).migrateCommand(),
};

const HELP = `
Examples:
  weir mb oss://videos
  weir channel create oss://videos/stage
  weir cp -r ./talks oss://videos/talks/

Exit codes:
  0 done        2 wrong usage   4 not allowed        6 damaged data or wrong encryption key
  1 failed      3 not found     5 server unreachable`;

const { version, description } = createRequire(import.meta.url)('../../package.json') as Record<
  string,
  string
>;

/** Makes a usage error reach `reportFailure`, as any other failure does. */
function throwOnMisuse(command: Command): void {
  command.exitOverride().configureOutput({ outputError: () => undefined });
  command.commands.forEach(throwOnMisuse);
}

// The AWS SDK would write a notice about Node.js 20 into a cluster node's log, which is JSON.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const program = new Command('weir').description(description ?? '').version(version ?? '');
const named = Object.entries(COMMANDS).filter(([name]) => name === process.argv[2]);
for (const [, load] of named.length > 0 ? named : Object.entries(COMMANDS)) program.addCommand(await load());
throwOnMisuse(program.enablePositionalOptions().addHelpText('after', HELP));
if (process.argv[2] !== 'serve') process.stdout.on('error', stopOnClosedPipe);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error, { json: process.argv.includes('--json') });
}
