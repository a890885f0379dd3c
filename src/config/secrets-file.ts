import { Type, type Static } from '@sinclair/typebox';
import { readIfPresent } from '../base/durable-files.js';
import { SetupError } from '../base/errors.js';
import { CLOSED, validate } from '../base/schema.js';
import { decodeText } from '../base/text.js';
import { SETTINGS } from './settings.js';

/** The file in the data directory that stores the keys that Weir generated. */
export const SECRETS_FILE = 'secrets.json';

const SecretsFile = Type.Pick(SETTINGS, ['accessKeyId', 'accessKeySecret', 'masterKey'], CLOSED);
export type StoredSecrets = Static<typeof SecretsFile>;

export async function readSecretsFile(path: string): Promise<StoredSecrets> {
  const bytes = await readIfPresent(path);
  let stored: unknown;
  try {
    stored = bytes ? JSON.parse(decodeText(bytes) ?? '') : {};
  } catch {
    // The parser's message would quote the file.
    throw new SetupError(`${path} is not valid JSON.`);
  }
  return validate(
    SecretsFile,
    stored,
    ({ path: name, rule }) => new SetupError(`${name.join()} in ${path} ${rule}.`),
  );
}

export function credentialsIn({
  accessKeyId,
  accessKeySecret,
}: StoredSecrets): { accessKeyId: string; accessKeySecret: string } | undefined {
  return accessKeyId && accessKeySecret ? { accessKeyId, accessKeySecret } : undefined;
}
