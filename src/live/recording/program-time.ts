/** Smaller differences from the server's clock are the network's jitter. */
const MAX_BEHIND_MS = 500;
const MAX_AHEAD_MS = 1000;
/** HLS lets a segment overlap the one before by less than a second. */
const MAX_OVERLAP_MS = 900;

/**
 * The program time of a segment that follows another with no break. It advances by the media's duration, and is
 * corrected when that drifts from the server's clock. It always rises.
 */
export function nextProgramTime(
  previous: { programEnd: number; durationMs: number; arrivedAt: number },
  arrivedAt: number,
): number {
  const { programEnd, durationMs } = previous;
  const ahead = programEnd - arrivedAt;
  if (ahead < -MAX_BEHIND_MS) return arrivedAt;
  // A file that is pushed faster than real time has no drift to correct.
  const isRealTime = arrivedAt - previous.arrivedAt > 0.6 * durationMs;
  if (ahead <= MAX_AHEAD_MS || !isRealTime) return programEnd;
  return programEnd - Math.min(Math.floor(durationMs / 2), MAX_OVERLAP_MS);
}
