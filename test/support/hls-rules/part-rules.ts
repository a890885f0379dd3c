import { endOf, EPSILON, nameOf, totalDuration, withNext, type Playlist, type Segment } from './playlist.js';
import type { Report } from './rules.js';

/** Each duration may have been rounded to a millisecond. */
const ROUNDING = 0.001;

export function checkParts(playlist: Playlist, report: Report): void {
  const parents = withNext(playlist).filter((segment) => segment.parts.length > 0);
  if (parents.length > 0 && playlist.partTarget === undefined) {
    report('part-inf-required', 'there are parts, but no EXT-X-PART-INF');
  }
  if (playlist.ended && playlist.next.parts.length > 0) {
    report('part-without-segment', 'the playlist has ended with parts that belong to no segment');
  }
  for (const [index, segment] of parents.entries()) {
    if (playlist.partTarget !== undefined) checkPartDurations(segment, playlist.partTarget, report);
    checkPartRanges(segment, report);
    if (segment.gap && segment.parts.some((part) => !part.gap)) {
      report('gap-parts', `${nameOf(segment)} is a gap, but has a part without GAP=YES`);
    }
    if (segment.duration === undefined) continue;
    const sum = totalDuration(segment.parts);
    // The oldest parts may have been removed.
    const isPartial = index === 0 && segment.parts[0]?.range?.offset !== 0;
    const error = isPartial ? sum - segment.duration : Math.abs(sum - segment.duration);
    if (error > ROUNDING * segment.parts.length + EPSILON) {
      report(
        'parts-match-segment',
        `${nameOf(segment)} lasts ${segment.duration} s, its parts ${sum.toFixed(3)}`,
      );
    }
  }
}

function checkPartDurations(segment: Segment, target: number, report: Report): void {
  for (const [index, part] of segment.parts.entries()) {
    const detail = `part ${index} of ${nameOf(segment)} lasts ${part.duration} s of ${target}`;
    if (part.duration > target + EPSILON) report('part-over-target', detail);
    // The last part of an unfinished segment may yet be its final one, or come before a gap.
    const following = segment.parts[index + 1];
    const isExempt = part.independent || part.gap || !following || following.gap;
    if (!isExempt && part.duration < 0.85 * target - EPSILON) report('part-under-85-percent', detail);
  }
}

function checkPartRanges(segment: Segment, report: Report): void {
  const parts = segment.parts.filter((part) => !part.gap);
  for (const [index, part] of parts.entries()) {
    const previous = parts[index - 1];
    if (previous?.uri !== part.uri) continue;
    if (!previous.range || part.range?.offset !== endOf(previous.range)) {
      report('part-ranges-contiguous', `a part of ${nameOf(segment)} does not start where the last ends`);
    }
  }
}

export function checkHints(playlist: Playlist, report: Report): void {
  const parts = withNext(playlist).flatMap((segment) => segment.parts.filter((part) => !part.gap));
  for (const { type, uri, start } of playlist.hints) {
    if (playlist.ended) report('hint-after-endlist', `${uri} is hinted in a playlist that has ended`);
    const isListed = [...playlist.segments, ...parts].some(
      (listed) => listed.uri === uri && (!listed.range || start < endOf(listed.range)),
    );
    if (type === 'PART' && isListed) report('hint-already-listed', `${uri} is listed from byte ${start}`);
  }
}
