import { Parser } from 'm3u8-parser';

/** Reads a stored playlist, a few lines at a time, to learn what kind it is. */
export class PlaylistSurvey {
  private readonly parser = new Parser();

  add(lines: string[]): void {
    // The parser knows tags only in upper case.
    for (const line of lines)
      this.parser.push(`${line.replace(/^#ext[\w-]*/i, (tag) => tag.toUpperCase())}\n`);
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
