import { Command } from 'commander';
import { Connection } from '../../client/connection.js';
import { Output } from '../output/terminal.js';
import { findServer, type ServerFlags } from './find-server.js';

/** The context of a command that talks to a server. */
export interface Session {
  connection: Connection;
  output: Output;
  /** The origin of printed links. */
  publicOrigin: string;
}

export type Action<Flags> = (session: Session, args: string[], flags: Flags) => Promise<void>;

/** Adds the options that every such command shares, its examples and its action. */
export function withServer<Flags>(command: Command, examples: string[], action: Action<Flags>): Command {
  return command
    .option('--json', 'print one JSON object a line')
    .optionsGroup('Server (found by itself on its own machine):')
    .option('--endpoint <url>', 'its address (or WEIR_ENDPOINT)')
    .option('--access-key-id <id>', 'key to sign with (or WEIR_ACCESS_KEY_ID)')
    .option('--access-key-secret <secret>', 'its secret (safer as WEIR_ACCESS_KEY_SECRET)')
    .option('--security-token <token>', 'for temporary credentials (or WEIR_SECURITY_TOKEN)')
    .option('--config <file>', "the server's config file (or WEIR_CONFIG)")
    .option('--data-dir <dir>', "the server's data directory (or WEIR_DATA_DIR)")
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  weir ${example}`).join('\n')}`)
    .action(async () => {
      const flags = command.opts<ServerFlags & { json?: boolean }>();
      const { access, publicUrl } = await findServer(flags);
      const connection = new Connection(access);
      const publicOrigin = new URL(publicUrl ?? connection.origin).origin;
      await action(
        { connection, output: new Output(flags.json), publicOrigin },
        command.args,
        flags as Flags,
      );
    });
}

/** `usage` is the name and the arguments, as in `cp <source> <target>`. */
export function newCommand(usage: string, description: string): Command {
  const [name, ...args] = usage.split(' ');
  const command = new Command(name).description(description);
  return args.length > 0 ? command.arguments(args.join(' ')) : command;
}
