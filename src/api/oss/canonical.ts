import { percentEncode, type Query } from '../../base/text.js';

export interface QuerySpelling {
  /** Sorts names as a dictionary would, not by their bytes. */
  byLocale?: boolean;
  /** Which parameters without a value are written `name=` and not `name`. */
  keepsEquals?: (name: string) => boolean;
}

/** Every parameter but the signature itself, as V2 and V4 sign them. */
export function canonicalQuery(query: Query, { byLocale, keepsEquals }: QuerySpelling = {}): string {
  return [...query]
    .filter(([name]) => name !== 'x-oss-signature')
    .map(([name, value]) => ({ name, encoded: percentEncode(name), value }))
    .sort((a, b) => (byLocale ? a.name.localeCompare(b.name, 'en') : a.encoded < b.encoded ? -1 : 1))
    .map(({ name, encoded, value }) =>
      value || keepsEquals?.(name) ? `${encoded}=${percentEncode(value)}` : encoded,
    )
    .join('&');
}
