import type { PlaylistPart } from '../../media/hls/m3u8/write.js';
import type { PartEnd } from '../../media/hls/segment-writer.js';
import { minPartMs } from '../../media/hls/targets.js';

/** The parts of the newest segments, by the start of their segment. */
export class ListedParts {
  private readonly parts = new Map<number, PlaylistPart[]>();

  of(start: number): readonly PlaylistPart[] | undefined {
    return this.parts.get(start);
  }

  /** The byte at which the segment's next part will start. */
  endOf(start: number): number {
    const last = this.parts.get(start)?.at(-1);
    return last ? last.offset + last.length : 0;
  }

  /** Adds a part from the end of the previous one up to byte `end`. */
  add(start: number, end: number, part: PartEnd): void {
    const offset = this.endOf(start);
    this.parts.set(start, [...(this.parts.get(start) ?? []), { ...part, offset, length: end - offset }]);
  }

  /** For a first segment, whose parts were cut before the target was chosen. */
  dropUnlessWithin(start: number, targetMs: number): void {
    const fits = ({ durationMs, independent }: PlaylistPart, index: number, all: PlaylistPart[]): boolean =>
      durationMs <= targetMs &&
      (durationMs >= minPartMs(targetMs) || independent || index === all.length - 1);
    if (!this.parts.get(start)?.every(fits)) this.parts.delete(start);
  }

  /** Returns whether the segment had parts. */
  drop(start: number): boolean {
    return this.parts.delete(start);
  }

  dropBefore(start: number): void {
    for (const each of this.parts.keys()) if (each < start) this.parts.delete(each);
  }
}
