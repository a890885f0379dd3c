import type { Command } from 'commander';
import { messageOf, SetupError, systemCode } from '../../base/errors.js';
import { loadSettings } from '../../config/load.js';
import type { Settings } from '../../config/settings.js';

export interface StoreOptions {
  config?: string;
  dataDir?: string;
  json?: boolean;
}

/** For commands that work on the server's files and not through its API. */
export function withStoreOptions(command: Command): Command {
  return command
    .option('--config <file>', "the server's config file (or WEIR_CONFIG)")
    .option('--data-dir <dir>', "the server's data directory (or WEIR_DATA_DIR)")
    .option('--json', 'print the result as JSON');
}

export function storeSettings({ config, dataDir }: StoreOptions): Promise<Settings> {
  return loadSettings({ flags: { dataDir }, variables: process.env, file: config });
}

export function explainDenial(error: unknown): never {
  if (systemCode(error) !== 'EACCES') throw error;
  throw new SetupError(`${messageOf(error)}. Run this command as the server's user or as root.`);
}
