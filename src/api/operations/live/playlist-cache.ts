import { LRUCache } from 'lru-cache';
import { contentName, type StoredObject } from '../../../store/model.js';

const MAX_PLAYLISTS = 2000;
const MAX_BYTES = 4 * 1024 * 1024;

/** Short playlists as they were read, and as they were signed for each link. Changed bytes have a new name. */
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

  /** Viewers who come at once share the read. One that fails is not kept. */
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

  /** The link's signature must have been checked: it then stands for the key, version and expiry to sign with. */
  signedFor(playlist: StoredObject, link: string, sign: () => Buffer): Buffer {
    const name = `${contentName(playlist)} ${link}`;
    let body = this.signed.get(name);
    if (!body) this.signed.set(name, (body = sign()));
    return body;
  }
}
