import { SetupError } from '../base/errors.js';
import { isUsableUrl } from '../base/text.js';
import { clusterOf } from './cluster.js';
import type { Settings } from './settings.js';

/** The rules that the schema cannot state. */
export function checkSettings(settings: Settings): void {
  if ((settings.accessKeyId === undefined) !== (settings.accessKeySecret === undefined)) {
    throw new SetupError('Set both accessKeyId and accessKeySecret, or neither.');
  }
  if (settings.publicUrl !== undefined && !isUsableUrl(settings.publicUrl)) {
    throw new SetupError(`publicUrl ${settings.publicUrl} is not a valid URL.`);
  }
  clusterOf(settings);
  const urls = settings.webhooks.map(({ url }) => url);
  // Identified by position, since a URL may contain a secret.
  const wrong = urls.findIndex((url, index) => !isUsableUrl(url) || urls.indexOf(url) < index);
  if (wrong >= 0) throw new SetupError(`The url of webhook ${wrong + 1} is not valid, or is listed twice.`);
}
