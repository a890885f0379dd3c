import { SECOND } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import type { Call } from '../dispatch/call.js';

function listsEtag(list: string, etag: string): boolean {
  return list.split(',').some((item) =>
    ['*', etag.toUpperCase()].includes(
      item
        .trim()
        .replace(/^W\/|"/g, '')
        .toUpperCase(),
    ),
  );
}

/** Throws if If-Match or If-Unmodified-Since fails. An ETag condition takes precedence over its date condition. */
export function evaluateConditions(
  header: (name: string) => string | undefined,
  { etag, modifiedAt }: { etag: string; modifiedAt: number },
): 'modified' | 'not-modified' {
  const modifiedSecond = modifiedAt - (modifiedAt % SECOND);
  // An unreadable date is NaN, which no comparison satisfies.
  const dateIn = (name: string): number => {
    const text = header(name);
    return text !== undefined && /\d\d:\d\d/.test(text) ? Date.parse(text) : NaN;
  };

  const match = header('if-match');
  if (match ? !listsEtag(match, etag) : dateIn('if-unmodified-since') < modifiedSecond) {
    throw new WeirError('PreconditionFailed', undefined, {
      Condition: match ? 'If-Match' : 'If-Unmodified-Since',
    });
  }
  const noneMatch = header('if-none-match');
  const isCurrent = noneMatch ? listsEtag(noneMatch, etag) : dateIn('if-modified-since') >= modifiedSecond;
  return isCurrent ? 'not-modified' : 'modified';
}

/**
 * The stored ETag that a conditional write requires, or null if the key must not exist. Undefined without a condition.
 */
export async function expectedEtag(call: Call): Promise<string | null | undefined> {
  const [match, noneMatch] = [call.header('if-match'), call.header('if-none-match')];
  if (!call.dialect.rules.conditionalWrites || (match ?? noneMatch) === undefined) return undefined;
  if (noneMatch === '*' && match === undefined) return null;
  if (noneMatch !== undefined) {
    throw new WeirError('NotImplemented', 'A write can have If-Match, or "If-None-Match: *".');
  }
  // Otherwise a writer could learn what an object holds by guessing its MD5.
  await call.authorizeObject('oss:GetObject');
  const current = await call.object();
  evaluateConditions((name) => (name === 'if-match' ? match : undefined), {
    ...current,
    etag: call.dialect.etag(current),
  });
  return current.etag;
}
