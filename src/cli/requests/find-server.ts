import { join } from 'node:path';
import { hostAndPort } from '../../base/text.js';
import { ClientError } from '../../client/errors.js';
import type { ServerAccess } from '../../client/types.js';
import { credentialsIn, readSecretsFile, SECRETS_FILE } from '../../config/secrets-file.js';
import type { Settings } from '../../config/settings.js';
import { usageError } from '../output/failure.js';

export interface ServerFlags extends Partial<ServerAccess> {
  config?: string;
  dataDir?: string;
}

interface FoundServer {
  access: ServerAccess;
  /** Where links should point, if not at the endpoint. */
  publicUrl?: string;
}

type Key = Pick<ServerAccess, 'accessKeyId' | 'accessKeySecret'>;

const variable = (name: string): string | undefined => process.env[name]?.trim() || undefined;

function givenKey(flags: ServerFlags): Omit<ServerAccess, 'endpoint'> | undefined {
  const accessKeyId = flags.accessKeyId ?? variable('WEIR_ACCESS_KEY_ID');
  const accessKeySecret = flags.accessKeySecret ?? variable('WEIR_ACCESS_KEY_SECRET');
  const securityToken = flags.securityToken ?? variable('WEIR_SECURITY_TOKEN');
  if ((accessKeyId ?? accessKeySecret ?? securityToken) === undefined) return undefined;
  // An incomplete key must not fall back to the root key.
  if (!accessKeyId || !accessKeySecret) throw usageError('Give both the access key id and its secret.');
  if (/[^!-~]/.test(accessKeyId + (securityToken ?? ''))) {
    throw usageError('The access key id or the security token holds a space or an odd character.');
  }
  return { accessKeyId, accessKeySecret, securityToken };
}

async function rootKey(settings: Settings): Promise<Key> {
  const configured = credentialsIn(settings);
  if (configured) return configured;
  const path = join(settings.dataDir, SECRETS_FILE);
  const stored = credentialsIn(await readSecretsFile(path));
  if (stored) return stored;
  const advice = "Name the server's --data-dir, or set WEIR_ACCESS_KEY_ID and WEIR_ACCESS_KEY_SECRET.";
  throw new ClientError('NoCredentials', `There is no access key in ${path}. ${advice}`);
}

function localEndpoint({ host, port }: Settings): string {
  if (port === 0) throw usageError('The server picks a new port at each start. Name it with --endpoint.');
  return `http://${hostAndPort(['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host, port)}`;
}

function isThisServer(endpoint: string, { host, publicUrl }: Settings): boolean {
  if (!URL.canParse(endpoint)) return false;
  const { hostname, origin } = new URL(endpoint);
  const isLocal = ['localhost', '127.0.0.1', '::1', host].includes(hostname.replace(/^\[|\]$/g, ''));
  return isLocal || (publicUrl !== undefined && new URL(publicUrl).origin === origin);
}

/** Values that no flag or variable gives come from the settings of the server on this machine. */
export async function findServer(flags: ServerFlags): Promise<FoundServer> {
  const endpoint = flags.endpoint ?? variable('WEIR_ENDPOINT');
  const key = givenKey(flags);
  if (endpoint !== undefined && key) return { access: { endpoint, ...key } };

  const { loadSettings } = await import('../../config/load.js');
  const variables = { ...process.env, WEIR_ACCESS_KEY_ID: undefined, WEIR_ACCESS_KEY_SECRET: undefined };
  const settings = await loadSettings({ flags: { dataDir: flags.dataDir }, variables, file: flags.config });
  if (endpoint !== undefined && !isThisServer(endpoint, settings)) {
    const advice = 'set WEIR_ACCESS_KEY_ID and WEIR_ACCESS_KEY_SECRET';
    throw new ClientError('NoCredentials', `For a server on another machine, ${advice}.`);
  }
  const access = { endpoint: endpoint ?? localEndpoint(settings), ...(key ?? (await rootKey(settings))) };
  return { access, publicUrl: settings.publicUrl };
}
