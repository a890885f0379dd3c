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

/**
 * Throws if If-Match or If-Unmodified-Since fails. Returns false if the client's copy is current.
 * An ETag condition, being the more exact, takes the place of its date condition.
 */
export function meetsConditions(
  header: (name: string) => string | undefined,
  { etag, modifiedAt }: { etag: string; modifiedAt: number },
): boolean {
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
  return !(noneMatch ? listsEtag(noneMatch, etag) : dateIn('if-modified-since') >= modifiedSecond);
}

/** What the key's object must be for a conditional write to commit: its stored ETag, or null for none. */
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
  meetsConditions((name) => (name === 'if-match' ? match : undefined), {
    ...current,
    etag: call.dialect.etag(current),
  });
  return current.etag;
}
