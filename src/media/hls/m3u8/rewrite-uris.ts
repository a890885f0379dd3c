/** Returns the URI to write in its place. */
export type UriRewriter = (uri: string, isPlaylist: boolean) => string;

const TAGS_NAMING_PLAYLISTS = /^#EXT-X-(MEDIA|I-FRAME-STREAM-INF|IMAGE-STREAM-INF|RENDITION-REPORT):/i;

/** Matches each attribute in turn, so that `URI="…"` inside another's quoted value is passed over. */
const ATTRIBUTE = /([:,]\s*)([\w-]+)=("[^"]*"|[^,"]*)/g;

/** Returns a function to call on each line of a playlist in order. Only URIs change; every tag stays. */
export function uriRewriter(rewrite: UriRewriter): (line: string) => string {
  let variantFollows = false;
  return (line) => {
    if (!line.startsWith('#')) {
      const isPlaylist = variantFollows;
      variantFollows = false;
      return rewrite(line, isPlaylist);
    }
    variantFollows ||= /^#EXT-X-STREAM-INF:/i.test(line);
    // What follows the duration in EXTINF is a title, and other lines that start with "#" are comments.
    if (!/^#EXT-/i.test(line)) return line;
    return line.replace(ATTRIBUTE, (attribute, lead: string, name: string, value: string) =>
      name.toUpperCase() === 'URI' && value.startsWith('"')
        ? `${lead}${name}="${rewrite(value.slice(1, -1), TAGS_NAMING_PLAYLISTS.test(line))}"`
        : attribute,
    );
  };
}
