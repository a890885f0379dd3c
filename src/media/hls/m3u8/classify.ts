import { ParseStream } from 'm3u8-parser';

/**
 * Reads a stored playlist, a few lines at a time, to learn what kind it is. It avoids the library's `Parser`, which
 * uses attribute values as object keys and so lets a playlist write to `Object.prototype`.
 */
export class PlaylistClassifier {
  private readonly lines = new ParseStream();
  /** `uri`, and the library's names for the tags that were seen. */
  private readonly seen = new Set<string>();
  /** Set if the playlist ends with the parts of a growing segment, which has no URI line yet. */
  private endsInParts = false;

  constructor() {
    this.lines.on('data', ({ type, tagType = type }) => {
      this.seen.add(tagType);
      if (type === 'uri') this.endsInParts = false;
      this.endsInParts ||= tagType === 'part' || tagType === 'preload-hint';
    });
  }

  add(lines: string[]): void {
    for (const line of lines) {
      // The library knows tags only in upper case, and its patterns are slow on very long lines.
      const normalised = line.slice(0, 512).replace(/^#ext[\w-]*/i, (tag) => tag.toUpperCase());
      try {
        this.lines.push(normalised);
      } catch {
        // It throws on some malformed tags. They count as unknown ones.
      }
    }
  }

  finish(): { hasSegments: boolean; hasPlaylists: boolean } {
    const { seen } = this;
    return {
      hasSegments: (seen.has('inf') && seen.has('uri')) || this.endsInParts,
      hasPlaylists: (seen.has('stream-inf') && seen.has('uri')) || seen.has('i-frame-playlist'),
    };
  }
}
