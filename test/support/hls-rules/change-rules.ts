import { isDeepStrictEqual } from 'node:util';
import { checkHintChange, checkPartChanges } from './part-change-rules.js';
import { EPSILON, nameOf, pathOf, totalDuration, withNext, type Playlist, type Segment } from './playlist.js';
import type { Report, RuleId } from './rules.js';

const FIXED_TAGS: Record<string, RuleId> = {
  'EXT-X-TARGETDURATION': 'target-duration-changed',
  'EXT-X-PART-INF': 'part-target-changed',
  'EXT-X-SERVER-CONTROL': 'server-control-changed',
  'EXT-X-INDEPENDENT-SEGMENTS': 'independent-segments-changed',
  'EXT-X-VERSION': 'version-changed',
  'EXT-X-PLAYLIST-TYPE': 'header-changed',
  'EXT-X-START': 'header-changed',
};

const identityOf = ({ uri = '', range }: Segment): string => `${pathOf(uri)}@${range?.offset ?? 0}`;

export function checkVersions(before: Playlist, after: Playlist, report: Report): void {
  if (isNewBroadcast(before, after)) return checkNewBroadcast(before, after, report);
  for (const [tag, rule] of Object.entries(FIXED_TAGS)) {
    const [was, is] = [before, after].map(({ header }) => header.get(tag) ?? 'absent');
    if (was !== is) report(rule, `${tag} was ${was || 'present'}, and is ${is || 'present'}`);
  }
  if (before.ended && (!after.ended || after.next.sequence > before.next.sequence)) {
    report('changed-after-endlist', 'a playlist that had ended goes on');
  }
  checkSequences(before, after, report);
  checkRemoval(before, after, report);
  if (isRenumbered(before, after, report)) return;

  const pairs = withNext(before).flatMap((was): [Segment, Segment][] => {
    const is = withNext(after)[was.sequence - after.mediaSequence];
    // A segment that was taken off the end has been reported.
    return is && (is.uri !== undefined || was.uri === undefined) ? [[was, is]] : [];
  });
  for (const [was, is] of pairs) checkSegment(was, is, report);
  checkPartChanges(pairs, report);
  checkHintChange(before, after, report);
}

/** Not in the draft: Weir uses a live playlist's URL again after its end, for a broadcast that shares nothing with it. */
function isNewBroadcast(before: Playlist, after: Playlist): boolean {
  const old = new Set(before.segments.map(identityOf));
  return before.ended && !before.type && !after.segments.some((segment) => old.has(identityOf(segment)));
}

function checkNewBroadcast(before: Playlist, after: Playlist, report: Report): void {
  if (after.mediaSequence < before.next.sequence) {
    report(
      'media-sequence-decreased',
      `a new broadcast starts at ${after.mediaSequence}, not ${before.next.sequence}`,
    );
  }
  const last = (before.segments.at(-1) ?? before).discontinuitySequence;
  if (after.discontinuitySequence < last) {
    report(
      'discontinuity-sequence-decreased',
      `a new broadcast starts at ${after.discontinuitySequence}, after ${last}`,
    );
  }
}

function checkSequences(before: Playlist, after: Playlist, report: Report): void {
  if (after.mediaSequence < before.mediaSequence) {
    report('media-sequence-decreased', `it went from ${before.mediaSequence} to ${after.mediaSequence}`);
  }
  // If no segment stays, every discontinuity has been removed and must have been counted.
  const { discontinuitySequence: least } = after.mediaSequence > before.next.sequence ? before.next : before;
  if (after.discontinuitySequence < least) {
    report('discontinuity-sequence-decreased', `it is ${after.discontinuitySequence}, under ${least}`);
  }
}

function checkRemoval(before: Playlist, after: Playlist, report: Report): void {
  if (after.next.sequence < before.next.sequence) {
    report('segment-removal-order', `segment ${before.next.sequence - 1} is no longer at the end`);
  }
  if (after.mediaSequence <= before.mediaSequence) return;
  if (before.type === 'EVENT') report('event-segment-removed', 'an EVENT playlist lost a segment');
  const hasDiscontinuity = withNext(before).some((segment) => segment.discontinuity);
  if (hasDiscontinuity && !after.header.has('EXT-X-DISCONTINUITY-SEQUENCE')) {
    report('discontinuity-sequence-required', 'a segment left a playlist that has a discontinuity');
  }
  const [duration, least] = [totalDuration(after.segments), 3 * (after.targetDuration ?? 0)];
  if (before.segments.length > 0 && !after.ended && duration < least - EPSILON) {
    report('three-target-durations', `a removal left ${duration.toFixed(3)} s, under ${least}`);
  }
}

function isRenumbered(before: Playlist, after: Playlist, report: Report): boolean {
  // Gaps may share one URI.
  const numbers = new Map(
    before.segments.filter(({ gap }) => !gap).map((was) => [identityOf(was), was.sequence]),
  );
  const moved = after.segments.find(
    (is) => !is.gap && (numbers.get(identityOf(is)) ?? is.sequence) !== is.sequence,
  );
  if (moved) {
    report('media-sequence-changed', `${nameOf(moved)} was number ${numbers.get(identityOf(moved))}`);
  }
  return moved !== undefined;
}

function checkSegment(was: Segment, is: Segment, report: Report): void {
  const name = nameOf(was);
  if (was.uri === undefined && was.parts.length === 0) {
    // Nothing of this segment is listed yet, so tags may still be appended to those that it has.
    const isDateLost = was.programDate !== undefined && was.programDate !== is.programDate;
    if (is.discontinuitySequence < was.discontinuitySequence || isDateLost || (was.gap && !is.gap)) {
      report('trailing-tag-removed', `a tag of ${name} was removed or changed`);
    }
    return;
  }
  if (was.discontinuitySequence !== is.discontinuitySequence) {
    report(
      'discontinuity-sequence-changed',
      `${name} had ${was.discontinuitySequence}, and has ${is.discontinuitySequence}`,
    );
  }
  if (!isDeepStrictEqual(was.map, is.map)) {
    report('map-changed', `${name} had ${was.map?.uri}, and has ${is.map?.uri}`);
  }
  if (isDateChanged(was, is)) report('program-date-changed', `${name} has another date`);
  if (was.uri === undefined || is.uri === undefined) return;
  for (const member of ['uri', 'duration', 'range', 'gap'] as const) {
    if (!isDeepStrictEqual(was[member], is[member])) {
      report('segment-changed', `the ${member} of ${name} is now ${JSON.stringify(is[member])}`);
    }
  }
}

function isDateChanged(was: Segment, is: Segment): boolean {
  if (was.programDate !== undefined) return was.programDate !== is.programDate;
  // A segment that becomes the first may be given the date that it had by counting on.
  return is.programDate !== undefined && Math.abs(is.programDate - (was.startDate ?? Infinity)) > 1;
}
