import { SetupError } from '../base/errors.js';
import { isUsableUrl } from '../base/text.js';
import { variableOf, type SettingName, type Settings } from './settings.js';

const CLUSTER_SETTINGS = [
  'catalogUrl',
  's3Endpoint',
  's3Bucket',
  's3AccessKeyId',
  's3SecretAccessKey',
] as const;

/** The PostgreSQL database and S3 bucket that a cluster's nodes share. */
export type ClusterSettings = Required<Pick<Settings, (typeof CLUSTER_SETTINGS)[number] | 's3Region'>>;

export const missingVariables = (settings: Settings, names: readonly SettingName[]): string =>
  names
    .filter((name) => settings[name] === undefined)
    .map(variableOf)
    .join(', ');

/** Undefined for a single node. Fails if the settings describe only a part of a cluster. */
export function clusterOf(settings: Settings): ClusterSettings | undefined {
  if (CLUSTER_SETTINGS.every((name) => settings[name] === undefined)) return undefined;
  const missing = missingVariables(settings, CLUSTER_SETTINGS);
  if (missing) throw new SetupError(`A cluster needs all five of its settings. Missing: ${missing}.`);
  const cluster = settings as ClusterSettings;
  for (const name of ['catalogUrl', 's3Endpoint'] as const) {
    // The value is not quoted, as it may hold a password.
    if (!isUsableUrl(cluster[name])) {
      throw new SetupError(
        `${variableOf(name)} is not a valid URL. Percent-encode any "/", "?" or "#" in a password.`,
      );
    }
  }
  return cluster;
}
