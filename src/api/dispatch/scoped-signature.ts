// What OSS's V4 and S3's SigV4 have in common.
import { createHmac } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { WeirError } from '../../base/errors.js';
import { splitOnce } from '../../base/text.js';
import { parseRequestTime } from './signature.js';

const signingKeys = new LRUCache<string, Buffer>({ max: 1000 });

/** Signs with a key derived from `seed` through each step of the scope. */
export function signInScope(seed: string, scope: string, stringToSign: string): string {
  const cacheKey = `${scope}\n${seed}`;
  let key = signingKeys.get(cacheKey);
  if (!key) {
    key = Buffer.from(seed);
    for (const step of scope.split('/')) key = createHmac('sha256', key).update(step).digest();
    signingKeys.set(cacheKey, key);
  }
  return createHmac('sha256', key).update(stringToSign, 'latin1').digest('hex');
}

/** Parses `{id}/{yyyymmdd}/{region}/{end}` and checks it against the request's date. `place` is for error messages. */
export function parseCredential(
  credential: string,
  context: { date: string | undefined; region: string | undefined; place: string; end: string },
): { accessKeyId: string; scope: string } {
  const [accessKeyId, scope = ''] = splitOnce(credential, '/');
  const [, day, region, end] = /^(\d{8})\/([^/]{0,64})\/(.*)$/.exec(scope) ?? [];
  if (end !== context.end) throw new WeirError('InvalidArgument', `Invalid credential in ${context.place}.`);
  if (context.region !== undefined && region !== context.region) {
    throw new WeirError('InvalidArgument', `Invalid signing region in ${context.place}.`, {
      Region: context.region,
      EC: '0002-00000226',
    });
  }
  if (new Date(parseRequestTime(context.date)).toISOString().slice(0, 10).replaceAll('-', '') !== day) {
    throw new WeirError('InvalidArgument', `Invalid signing date in ${context.place}.`);
  }
  return { accessKeyId, scope };
}
