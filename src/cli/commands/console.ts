import type { Command } from 'commander';
import { formatTime } from '../output/terminal.js';
import { newCommand, withServer, type Action } from '../requests/client-command.js';

const printLoginLink: Action<unknown> = async ({ connection, output }) => {
  const { url, expiresAt } = await connection.admin<{ url: string; expiresAt: string }>('POST', [
    'login-links',
  ]);
  output.result({ url, expiresAt }, url);
  output.note(`It logs in once, as root, until ${formatTime(expiresAt)}.`);
};

export function consoleCommand(): Command {
  return withServer(
    newCommand('console', 'print a one-time link into the console'),
    ['console'],
    printLoginLink,
  );
}
