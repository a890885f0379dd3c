import { LRUCache } from 'lru-cache';
import { hasCode, WeirError } from '../base/errors.js';
import { lastKeyFrameIn, TABLES_SIZE } from '../media/ts/inspect.js';
import { PACKET_SIZE } from '../media/ts/packet.js';
import { readRange, type VideoSource } from '../processing/video/source.js';
import { FIRST_FRAME } from '../processing/video/still.js';
import type { Videos } from '../processing/video/videos.js';
import type { Bucket, StoredObject } from '../store/model.js';
import type { Store } from '../store/store.js';
import { loadState } from './recording/state.js';
import { segmentKey, sourceOf } from './segments.js';

const SCAN_BYTES = 2048 * PACKET_SIZE;
const THUMBNAIL_WIDTH = 480;

interface KeyFrame {
  /** The same for as long as it is the same frame. */
  id: string;
  segment: StoredObject;
  offset: number;
}

/** Pictures of what a channel recorded last. They are read from the store, so ingest does no work for them. */
export class KeyFrames {
  private readonly thumbnails = new LRUCache<string, Promise<Buffer>>({ max: 256 });

  constructor(
    private readonly store: Store,
    private readonly videos: Videos,
  ) {}

  /** Looks in the growing segment, and then in the last finished one. */
  async newest(bucket: Bucket, channel: string): Promise<KeyFrame | undefined> {
    const { catalog, objects } = this.store;
    const address = { bucketId: bucket.id, channel };
    const open = (await loadState(catalog, address))?.open;
    const finished = await catalog.read.newestSegments({ ...address, limit: 1 });
    for (const { start } of [...(open ? [open] : []), ...finished]) {
      const segment = await objects.find(bucket, segmentKey(channel, start));
      if (segment?.type !== 'Appendable') continue;
      const offset = await this.lastIn(sourceOf(this.store, segment));
      if (offset !== undefined) return { id: `${segment.id}-${offset}`, segment, offset };
    }
    return undefined;
  }

  /** A JPEG. A width of 0 keeps the stream's own. */
  picture({ segment, offset }: KeyFrame, width = 0): Promise<Buffer> {
    const whole = sourceOf(this.store, segment);
    const shift = offset - TABLES_SIZE;
    // The segment's tables, followed at once by the key frame.
    const source: VideoSource = {
      size: whole.size - shift,
      async *read({ start, end }) {
        if (start < TABLES_SIZE) yield* whole.read({ start, end: Math.min(end, TABLES_SIZE) });
        if (end > TABLES_SIZE) {
          yield* whole.read({ start: Math.max(start, TABLES_SIZE) + shift, end: end + shift });
        }
      },
    };
    return this.videos.still(source, { ...FIRST_FRAME, width }).catch((error: unknown) => {
      // The caller did not choose the frame.
      throw hasCode(error, 'InvalidArgument')
        ? new WeirError('InternalError', "ffmpeg could not decode the channel's newest key frame.")
        : error;
    });
  }

  /** However many ask, each key frame is decoded once. */
  thumbnail(frame: KeyFrame): Promise<Buffer> {
    let thumbnail = this.thumbnails.get(frame.id);
    if (!thumbnail) {
      this.thumbnails.set(frame.id, (thumbnail = this.picture(frame, THUMBNAIL_WIDTH)));
      thumbnail.catch(() => this.thumbnails.delete(frame.id));
    }
    return thumbnail;
  }

  private async lastIn(source: VideoSource): Promise<number | undefined> {
    for (let end = source.size - (source.size % PACKET_SIZE); end > 0; end -= SCAN_BYTES) {
      const start = Math.max(0, end - SCAN_BYTES);
      const at = lastKeyFrameIn(await readRange(source, start, end));
      if (at !== undefined) return start + at;
    }
    return undefined;
  }
}
