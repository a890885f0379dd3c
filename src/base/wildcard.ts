import { LRUCache } from 'lru-cache';

const compiled = new LRUCache<string, RegExp[]>({
  max: 5000,
  memoMethod: (pattern) => {
    const pieces = pattern.split('*');
    return pieces.map((piece, index) => {
      const source = piece.replace(/[\\^$.+()[\]{}|]/g, '\\$&').replaceAll('?', '.');
      return new RegExp(`${index === 0 ? '^' : ''}${source}${index === pieces.length - 1 ? '$' : ''}`, 'gsu');
    });
  },
});

/**
 * `*` stands for any run of characters and `?` for exactly one. The pieces between stars are each
 * found once, left to right, so no pattern can cause backtracking.
 */
export function matchesWildcard(pattern: string, text: string): boolean {
  let position = 0;
  for (const piece of compiled.memo(pattern)) {
    piece.lastIndex = position;
    if (!piece.test(text)) return false;
    position = piece.lastIndex;
  }
  return true;
}
