import { Parser } from 'm3u8-parser';

/** Reads a stored playlist, a few lines at a time, to learn what kind it is. */
export class PlaylistSurvey {
  private readonly parser = new Parser();

  add(lines: string[]): void {
    for (const line of lines) {
      // The parser knows tags only in upper case, and its patterns are slow on very long lines.
      const tidied = line.slice(0, 512).replace(/^#ext[\w-]*/i, (tag) => tag.toUpperCase());
      try {
        this.parser.parseStream.push(tidied);
      } catch {
        // It throws on some malformed tags. To the survey they are tags it does not know.
      }
    }
  }

  finish(): { hasSegments: boolean; hasPlaylists: boolean } {
    this.parser.end();
    const { segments, preloadSegment, playlists = [], iFramePlaylists = [] } = this.parser.manifest;
    return {
      hasSegments: segments.length > 0 || preloadSegment !== undefined,
      hasPlaylists: playlists.length + iFramePlaylists.length > 0,
    };
  }
}
