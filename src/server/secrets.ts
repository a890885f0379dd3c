import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { newCredentials, type Credentials } from '../access/keys.js';
import { replaceFile } from '../base/durable-files.js';
import { SetupError } from '../base/errors.js';
import { missingVariables } from '../config/cluster.js';
import { credentialsIn, readSecretsFile, SECRETS_FILE } from '../config/secrets-file.js';
import type { Settings } from '../config/settings.js';
import { CATALOG_FILE } from '../store/data-directory/data-directory.js';
import { refuseLostCatalog } from '../store/data-directory/lost-catalog.js';

export interface Secrets {
  root: Credentials;
  masterKey: Buffer;
  /** Where the root key is kept, if Weir made it. */
  rootKeyFile?: string;
}

function masterKeyMissing(directory: string): SetupError {
  return new SetupError(
    `${directory} needs the master key it was created with. Set WEIR_MASTER_KEY or restore its ${SECRETS_FILE}.`,
  );
}

export async function readMasterKey({ dataDir, masterKey }: Settings): Promise<Buffer> {
  const known = masterKey ?? (await readSecretsFile(join(dataDir, SECRETS_FILE))).masterKey;
  if (known !== undefined) return Buffer.from(known, 'hex');
  await refuseLostCatalog(resolve(dataDir, CATALOG_FILE));
  throw existsSync(join(dataDir, CATALOG_FILE))
    ? masterKeyMissing(dataDir)
    : new SetupError(`${dataDir} is not a Weir data directory.`);
}

/** Nothing is generated in a cluster, as every node must have the same. */
export function clusterSecrets(settings: Settings): Secrets {
  const root = credentialsIn(settings);
  if (root && settings.masterKey) return { root, masterKey: Buffer.from(settings.masterKey, 'hex') };
  const missing = missingVariables(settings, ['accessKeyId', 'accessKeySecret', 'masterKey']);
  throw new SetupError(
    `Every node of a cluster needs the same root key and master key. Missing: ${missing}.`,
  );
}

/** Takes each secret from the settings, else from the file, else generates it. Only generated ones are written. */
export async function loadSecrets(directory: string, settings: Settings): Promise<Secrets> {
  const path = join(directory, SECRETS_FILE);
  const stored = await readSecretsFile(path);
  const knownMasterKey = settings.masterKey ?? stored.masterKey;
  if (knownMasterKey === undefined && existsSync(join(directory, CATALOG_FILE))) {
    throw masterKeyMissing(directory);
  }
  const givenRoot = credentialsIn(settings);
  const knownRoot = givenRoot ?? credentialsIn(stored);
  const root = knownRoot ?? newCredentials();
  const masterKey = knownMasterKey ?? randomBytes(32).toString('hex');

  if (!knownRoot || !knownMasterKey) {
    const generated = { ...(knownRoot ? {} : root), ...(knownMasterKey ? {} : { masterKey }) };
    await replaceFile(path, `${JSON.stringify({ ...stored, ...generated }, null, 2)}\n`);
  }
  return { root, masterKey: Buffer.from(masterKey, 'hex'), rootKeyFile: givenRoot ? undefined : path };
}
