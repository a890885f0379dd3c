import { Command } from 'commander';
import { readPolicy } from '../input/files.js';
import { warnAboutPolicy } from '../output/policy-warnings.js';
import { counted, formatTime, labelled } from '../output/terminal.js';
import { newCommand, withServer, type Action, type Session } from '../requests/client-command.js';

interface User {
  name: string;
  policy: object | null;
  createdAt: string;
  keys: { accessKeyId: string; createdAt: string }[];
}

async function addKey({ connection, output }: Session, name: string): Promise<void> {
  const key = await connection.admin<Record<'accessKeyId' | 'accessKeySecret', string>>('POST', [
    'users',
    name,
    'keys',
  ]);
  output.result({ name, ...key }, [
    `WEIR_ACCESS_KEY_ID=${key.accessKeyId}`,
    `WEIR_ACCESS_KEY_SECRET=${key.accessKeySecret}`,
  ]);
  output.note('The secret is shown only this once.');
}

const create: Action<{ policy?: string }> = async (session, [name = ''], flags) => {
  const policy = flags.policy === undefined ? undefined : await readPolicy(flags.policy);
  await session.connection.admin('POST', ['users'], { name, policy });
  await addKey(session, name);
  await warnAboutPolicy(session, policy);
};

const list: Action<unknown> = async ({ connection, output }) => {
  const { users } = await connection.admin<{ users: User[] }>('GET', ['users']);
  for (const user of users) {
    const summary = `${counted(user.keys.length, 'key')}, ${user.policy ? 'a policy' : 'no policy'}`;
    output.result(user, `${formatTime(user.createdAt)}  ${summary.padEnd(17)}  ${user.name}`);
  }
};

const show: Action<unknown> = async ({ connection, output }, [name = '']) => {
  const user = await connection.admin<User>('GET', ['users', name]);
  const facts = labelled({
    Name: user.name,
    Created: formatTime(user.createdAt),
    Keys: user.keys.map((key) => key.accessKeyId).join(', ') || 'none',
    Policy: user.policy ? 'as follows' : 'none',
  });
  output.result(user, [...facts, ...(user.policy ? JSON.stringify(user.policy, null, 2).split('\n') : [])]);
};

const remove: Action<unknown> = async ({ connection, output }, [name = '']) => {
  await connection.admin('DELETE', ['users', name]);
  output.result({ name }, `Removed the user ${name} and their keys.`);
};

const revokeKey: Action<unknown> = async ({ connection, output }, [accessKeyId = '']) => {
  await connection.admin('DELETE', ['keys', accessKeyId]);
  output.result({ accessKeyId }, `Revoked ${accessKeyId}.`);
};

const setPolicy: Action<unknown> = async (session, [name = '', file = '']) => {
  const policy = await readPolicy(file);
  await session.connection.admin('PUT', ['users', name, 'policy'], policy);
  session.output.result({ name }, `Set the policy of ${name}.`);
  await warnAboutPolicy(session, policy);
};

const removePolicy: Action<unknown> = async ({ connection, output }, [name = '']) => {
  await connection.admin('DELETE', ['users', name, 'policy']);
  output.result({ name }, `Removed the policy of ${name}.`);
};

const newKey: Action<unknown> = (session, [name = '']) => addKey(session, name);

const simple = (usage: string, description: string, example: string, action: Action<unknown>): Command =>
  withServer(newCommand(usage, description), [`user ${example}`], action);

export function userCommand(): Command {
  const creation = newCommand('create <name>', 'make a user and print their first key');
  creation.option('--policy <file>', 'what the user may do');
  const key = new Command('key')
    .description("add and revoke users' keys")
    .addCommand(simple('create <name>', 'print another key for a user', 'key create encoder', newKey))
    .addCommand(simple('rm <access-key-id>', 'revoke a key', 'key rm WEIRx81Kq0dT5mZr7LbV2cNa', revokeKey));
  const policy = new Command('policy')
    .description('change what a user may do')
    .addCommand(
      simple('set <name> <file>', 'replace the policy', 'policy set encoder publish.json', setPolicy),
    )
    .addCommand(simple('rm <name>', 'take the policy away', 'policy rm encoder', removePolicy));
  return new Command('user')
    .description('manage users, their keys and their policies')
    .addCommand(withServer(creation, ['user create encoder --policy publish.json'], create))
    .addCommand(simple('ls', 'list users', 'ls', list))
    .addCommand(simple('show <name>', "print a user's keys and policy", 'show encoder', show))
    .addCommand(simple('rm <name>', 'remove a user and their keys', 'rm encoder', remove))
    .addCommand(key)
    .addCommand(policy);
}
