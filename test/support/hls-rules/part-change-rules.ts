import { isDeepStrictEqual } from 'node:util';
import { nameOf, pathOf, withNext, type Playlist, type Segment } from './playlist.js';
import type { Report } from './rules.js';

/** Takes each segment that stays, as it was and as it is. */
export function checkPartChanges(pairs: [Segment, Segment][], report: Report): void {
  let isEarlierPartKept = false;
  for (const [was, is] of pairs) {
    const first = is.parts[0];
    const removed = first ? was.parts.findIndex((part) => isDeepStrictEqual(part, first)) : was.parts.length;
    const kept = was.parts.slice(Math.max(removed, 0));
    // Only an unfinished segment gains parts.
    const listed = was.uri === undefined ? is.parts.slice(0, kept.length) : is.parts;
    if (!isDeepStrictEqual(listed, kept.slice(0, listed.length))) {
      report('part-changed', `the parts of ${nameOf(was)} are not what they were`);
    } else if (listed.length < kept.length || (removed > 0 && isEarlierPartKept)) {
      report('part-removal-order', `a part of ${nameOf(was)} was removed before an earlier one`);
    } else if (removed > 0 && is.uri === undefined) {
      report('part-removal-order', `a part of ${nameOf(was)} was removed at the live edge`);
    }
    isEarlierPartKept ||= listed.length > 0;
  }
}

/** A hinted part need not be published (6.2.6). If it is, it must be where the hint said. */
export function checkHintChange(before: Playlist, after: Playlist, report: Report): void {
  if (after.mediaSequence > before.next.sequence) return;
  const part = withNext(after)
    .filter((segment) => segment.sequence >= before.next.sequence)
    .flatMap((segment) => segment.parts)[before.next.parts.length];
  const hint = before.hints.find(({ type }) => type === 'PART');
  if (!hint || !part || part.gap || pathOf(part.uri) !== pathOf(hint.uri)) return;
  const start = part.range?.offset ?? 0;
  if (part.uri !== hint.uri || start !== hint.start) {
    report(
      'hint-mismatch',
      `${hint.uri} was hinted from byte ${hint.start}, but ${part.uri} came from ${start}`,
    );
  }
}
