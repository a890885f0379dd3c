/**
 * Reads a stored playlist, a few lines at a time, to learn what kind it is. It looks only at the names of tags:
 * m3u8-parser uses attribute values as object keys, which lets a playlist write to `Object.prototype`.
 */
export class PlaylistSurvey {
  private hasUris = false;
  private hasDurations = false;
  private hasVariants = false;
  private hasIFrameVariants = false;
  /** Parts of a segment that is still growing, and so has no URI yet. */
  private endsInParts = false;

  add(lines: string[]): void {
    for (const line of lines.map((each) => each.trim())) {
      if (line !== '' && !line.startsWith('#')) {
        this.hasUris = true;
        this.endsInParts = false;
      }
      this.hasDurations ||= /^#EXTINF:/i.test(line);
      this.hasVariants ||= /^#EXT-X-STREAM-INF:/i.test(line);
      this.hasIFrameVariants ||= /^#EXT-X-I-FRAME-STREAM-INF:/i.test(line);
      this.endsInParts ||= /^#EXT-X-(PART|PRELOAD-HINT):/i.test(line);
    }
  }

  finish(): { hasSegments: boolean; hasPlaylists: boolean } {
    return {
      hasSegments: (this.hasDurations && this.hasUris) || this.endsInParts,
      hasPlaylists: (this.hasVariants && this.hasUris) || this.hasIFrameVariants,
    };
  }
}
