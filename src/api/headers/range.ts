import { WeirError } from '../../base/errors.js';
import type { ByteRange } from '../../store/model.js';

/**
 * Undefined means the whole object. That is also what OSS sends for a range that reaches past the end,
 * unless the request asks for the standard behaviour. Of several ranges, the first counts.
 */
export function parseRange(
  header: string | undefined,
  size: number,
  standard: boolean,
): ByteRange | undefined {
  const [, first = '', last = ''] = /^bytes\s*=\s*(\d*)-(\d*)\s*(?:,|$)/i.exec(header ?? '') ?? [];
  if (first === '' && last === '') return undefined;
  const unsatisfiable = (): WeirError =>
    new WeirError('InvalidRange', undefined, { ActualObjectSize: size, RangeRequested: header ?? '' });

  const start = first === '' ? size - Number(last) : Number(first);
  const end = first === '' || last === '' ? size : Number(last) + 1;
  if (first === '' && Number(last) === 0) throw unsatisfiable();
  if (first !== '' && last !== '' && start >= end) return undefined;
  if (start >= 0 && start < size && end <= size) return { start, end };
  if (!standard) return undefined;
  if (start >= size) throw unsatisfiable();
  return size === 0 ? undefined : { start: Math.max(start, 0), end: Math.min(end, size) };
}
