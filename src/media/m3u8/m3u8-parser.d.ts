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
    push(text: string): void;
    end(): void;
  }
}
