import type { Command } from 'commander';
import { readPolicy } from '../input/files.js';
import { expiresOption } from '../input/values.js';
import { warnAboutPolicy } from '../output/policy-warnings.js';
import { formatTime } from '../output/terminal.js';
import { newCommand, withServer, type Action } from '../requests/client-command.js';

type Issued = Record<'accessKeyId' | 'accessKeySecret' | 'securityToken' | 'expiresAt', string>;

const issue: Action<{ expires: number; policy?: string }> = async (session, _args, flags) => {
  const { connection, output } = session;
  const policy = flags.policy === undefined ? undefined : await readPolicy(flags.policy);
  const issued = await connection.admin<Issued>('POST', ['tokens'], {
    durationSeconds: flags.expires,
    policy,
  });
  output.result(issued, [
    `WEIR_ACCESS_KEY_ID=${issued.accessKeyId}`,
    `WEIR_ACCESS_KEY_SECRET=${issued.accessKeySecret}`,
    `WEIR_SECURITY_TOKEN=${issued.securityToken}`,
  ]);
  output.note(`They work until ${formatTime(issued.expiresAt)}.`);
  await warnAboutPolicy(session, policy);
};

export function tokenCommand(): Command {
  const command = newCommand('token', 'issue temporary credentials that can do no more than your key')
    .addOption(expiresOption('how long they work, at most 12h', '1h'))
    .option('--policy <file>', 'a policy that narrows them further');
  return withServer(command, ['token --expires 15m --policy upload-only.json'], issue);
}
