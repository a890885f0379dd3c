declare module 'm3u8-parser' {
  export interface Manifest {
    segments: unknown[];
    playlists?: unknown[];
    iFramePlaylists?: unknown[];
    /** The parts of a segment that is still growing. */
    preloadSegment?: unknown;
  }

  export class Parser {
    manifest: Manifest;
    /** Takes one line at a time. */
    parseStream: { push(line: string): void };
    end(): void;
  }
}
