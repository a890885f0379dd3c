import { InvalidArgumentError } from 'commander';
import { splitOnce } from '../../base/text.js';
import {
  ClientError,
  kmsMasterKey,
  rsaMasterKey,
  type MasterKey,
  type ServerAccess,
} from '../../client/index.js';
import { readSmallFile } from '../input/files.js';
import { usageError } from '../output/failure.js';

export interface KeyFlags {
  encryptKey?: string[];
  keyDescription?: Record<string, string>;
  kmsKey?: string;
}

export function parsePair(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [name, value] = splitOnce(text, '=');
  if (name === '' || value === undefined) throw new InvalidArgumentError('Write it as name=value.');
  return { ...earlier, [name]: value };
}

async function loadRsaKey(path: string, description: KeyFlags['keyDescription']): Promise<MasterKey> {
  const pem = await readSmallFile(path);
  try {
    return rsaMasterKey(pem, { description, passphrase: process.env.WEIR_KEY_PASSPHRASE });
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    const advice = error.message.includes('passphrase') ? ' Set WEIR_KEY_PASSPHRASE.' : '';
    throw usageError(`${path}: ${error.message}${advice}`);
  }
}

export async function loadMasterKeys(
  access: ServerAccess,
  flags: KeyFlags,
  isUpload: boolean,
): Promise<MasterKey[]> {
  const { encryptKey: paths = [], keyDescription, kmsKey } = flags;
  const keys = await Promise.all(paths.map((path) => loadRsaKey(path, keyDescription)));
  if (kmsKey !== undefined) keys.push(kmsMasterKey(access, kmsKey));
  if (isUpload && keys.length > 1) {
    throw usageError('An upload is encrypted under one key. Give only that one.');
  }
  return keys;
}
