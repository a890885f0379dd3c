/** The newest segment and part of a low-latency playlist. */
export interface LiveEdge {
  /** The sequence number of the segment that is not finished yet. */
  sequence: number;
  /** How many parts of that segment are listed, and how many of the one before. */
  parts: number;
  partsBefore: number;
  /** Both in seconds. */
  targetDuration: number;
  partTarget: number;
  /** Where the next part will start. */
  hint?: { uri: string; offset: number };
}

/** The segment or part that a blocking reload waits for. */
export interface ReloadTarget {
  sequence: number;
  part?: number;
}

/** Undefined if the playlist has ended, or does not offer blocking reload. */
export function liveEdgeOf(text: string): LiveEdge | undefined {
  if (!/^#EXT-X-SERVER-CONTROL:.*CAN-BLOCK-RELOAD=YES/m.test(text) || /^#EXT-X-ENDLIST/m.test(text)) {
    return undefined;
  }
  const numberAt = (pattern: RegExp, fallback: number): number => Number(pattern.exec(text)?.[1] ?? fallback);
  const partCounts = text.split('\n#EXTINF:').map((lines) => lines.split('\n#EXT-X-PART:').length - 1);
  const [, uri, offset] = /^#EXT-X-PRELOAD-HINT:TYPE=PART,URI="(.*)",BYTERANGE-START=(\d+)/m.exec(text) ?? [];
  return {
    sequence: numberAt(/^#EXT-X-MEDIA-SEQUENCE:(\d+)/m, 0) + partCounts.length - 1,
    parts: partCounts.at(-1) ?? 0,
    partsBefore: partCounts.at(-2) ?? 0,
    targetDuration: numberAt(/^#EXT-X-TARGETDURATION:(\d+)/m, 1),
    partTarget: numberAt(/^#EXT-X-PART-INF:PART-TARGET=(\d+(?:\.\d+)?)/m, 1),
    hint: uri === undefined ? undefined : { uri, offset: Number(offset) },
  };
}

export function hasReached(edge: LiveEdge, { sequence, part }: ReloadTarget): boolean {
  if (part === undefined) return sequence < edge.sequence;
  if (sequence >= edge.sequence) return sequence === edge.sequence && part < edge.parts;
  // A part past the end of its segment stands for the first part of the next.
  const isPastEnd = sequence === edge.sequence - 1 && edge.partsBefore > 0 && part >= edge.partsBefore;
  return !isPastEnd || edge.parts > 0;
}

/** HLS lets a player ask for two segments past the last, and for three seconds' worth of parts or three parts. */
export function isTooFarAhead(edge: LiveEdge, { sequence, part = 0 }: ReloadTarget): boolean {
  if (sequence < edge.sequence) return false;
  const lastPart = sequence === edge.sequence ? edge.parts - 1 : -1;
  return sequence > edge.sequence + 1 || part - lastPart > 3 / Math.min(edge.partTarget, 1);
}
