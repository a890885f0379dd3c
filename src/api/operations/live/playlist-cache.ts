import { LRUCache } from 'lru-cache';
import { contentName, type StoredObject } from '../../../store/model.js';

const MAX_PLAYLISTS = 2000;
const MAX_BYTES = 4 * 1024 * 1024;

/** Caches short playlists, both as read and as signed for each link. The cache key changes with the content. */
export class PlaylistCache {
  private readonly read = new LRUCache<string, Promise<string[] | undefined>>({
    max: MAX_PLAYLISTS,
    maxSize: MAX_BYTES,
  });
  private readonly signed = new LRUCache<string, Buffer>({
    max: MAX_PLAYLISTS,
    maxSize: MAX_BYTES,
    sizeCalculation: (body, name) => body.length + name.length,
  });

  /** Concurrent requests share one read. A failed read is not cached. */
  lines(playlist: StoredObject, read: () => Promise<string[] | undefined>): Promise<string[] | undefined> {
    const name = contentName(playlist);
    let lines = this.read.get(name);
    if (!lines) {
      lines = read();
      this.read.set(name, lines, { size: playlist.size + 1 });
      lines.catch(() => this.read.delete(name));
    }
    return lines;
  }

  /** The link's signature must already be verified: `link` then determines the key, version and expiry to sign with. */
  signedFor(playlist: StoredObject, link: string, sign: () => Buffer): Buffer {
    const name = `${contentName(playlist)} ${link}`;
    let body = this.signed.get(name);
    if (!body) this.signed.set(name, (body = sign()));
    return body;
  }
}
