/**
 * Judges media playlists by the MUST rules of the HLS 2nd edition draft, apart from those about wall-clock time.
 * It shares no code with Weir's own reader and writer. A violation reads "6.2.2 three-target-durations: …".
 */
import { checkVersions } from './change-rules.js';
import { parse } from './parse.js';
import { checkHints, checkParts } from './part-rules.js';
import { checkDurations, checkFormats, checkHeader, checkProgramDates } from './playlist-rules.js';
import { RULES, type Report, type RuleId } from './rules.js';

export { RULES, type RuleId };

export interface CheckOptions {
  /** Rules that are not reported. */
  excuse?: readonly RuleId[];
}

const CHECKS = [checkHeader, checkDurations, checkFormats, checkProgramDates, checkParts, checkHints];

export function checkPlaylist(text: string, options: CheckOptions = {}): string[] {
  return collect(options, (report) => {
    const playlist = parse(text, report);
    for (const check of CHECKS) check(playlist, report);
  });
}

/** Judges only the change: give each version to `checkPlaylist` too. */
export function checkChange(before: string, after: string, options: CheckOptions = {}): string[] {
  return collect(options, (report) => {
    if (before === after) return;
    const was = parse(before, () => {});
    if (was.type === 'VOD') return report('vod-changed', 'a VOD playlist changed');
    checkVersions(
      was,
      parse(after, () => {}),
      report,
    );
  });
}

function collect({ excuse = [] }: CheckOptions, check: (report: Report) => void): string[] {
  const violations: string[] = [];
  check((rule, detail) => {
    if (!excuse.includes(rule)) violations.push(`${RULES[rule]} ${rule}: ${detail}`);
  });
  return violations;
}
