import { LRUCache } from 'lru-cache';
import { hasCode, WeirError } from '../../base/errors.js';
import type { VideoSource } from '../../processing/video/source.js';
import { FIRST_FRAME } from '../../processing/video/still.js';
import type { Videos } from '../../processing/video/videos.js';
import type { Bucket, StoredObject } from '../../store/model.js';
import type { Store } from '../../store/store.js';
import { SEGMENT_FORMAT, segmentKey } from '../recording/layout.js';
import { loadState } from '../recording/state.js';
import { bytesOf, sourceOf } from './segments.js';

const THUMBNAIL_WIDTH = 480;

interface KeyFrame {
  /** Identifies the frame, for caching. */
  id: string;
  segment: StoredObject;
  headerSize: number;
  offset: number;
}

/** Pictures of a channel's newest key frame. They are read from the store, so they add no work to ingest. */
export class KeyFrames {
  private readonly thumbnails = new LRUCache<string, Promise<Buffer>>({ max: 256 });

  constructor(
    private readonly store: Store,
    private readonly videos: Videos,
  ) {}

  /** Looks in the growing segment, and then in the last finished one. */
  async newest(bucket: Bucket, channel: string): Promise<KeyFrame | undefined> {
    const { recordings, objects } = this.store;
    const address = { bucketId: bucket.id, channel };
    const open = (await loadState(recordings, address))?.open;
    const finished = await recordings.read.newestSegments({ ...address, limit: 1 });
    for (const { start } of [...(open ? [open] : []), ...finished]) {
      const segment = await objects.find(bucket, segmentKey(channel, start));
      if (segment?.type !== 'Appendable') continue;
      const found = await SEGMENT_FORMAT.lastKeyFrameOf(bytesOf(this.store, segment));
      if (found) return { id: `${segment.id}-${found.offset}`, segment, ...found };
    }
    return undefined;
  }

  /** A JPEG. A width of 0 keeps the stream's own. */
  picture({ segment, headerSize, offset }: KeyFrame, width = 0): Promise<Buffer> {
    const whole = sourceOf(this.store, segment);
    const shift = offset - headerSize;
    // The segment's header, followed at once by the key frame.
    const source: VideoSource = {
      size: whole.size - shift,
      async *read({ start, end }) {
        if (start < headerSize) yield* whole.read({ start, end: Math.min(end, headerSize) });
        if (end > headerSize) {
          yield* whole.read({ start: Math.max(start, headerSize) + shift, end: end + shift });
        }
      },
    };
    return this.videos.still(source, { ...FIRST_FRAME, width }).catch((error: unknown) => {
      // The server picked the frame, so this is not the caller's error.
      throw hasCode(error, 'InvalidArgument')
        ? new WeirError('InternalError', "ffmpeg could not decode the channel's newest key frame.")
        : error;
    });
  }

  /** Cached, so that each key frame is decoded once. */
  thumbnail(frame: KeyFrame): Promise<Buffer> {
    let thumbnail = this.thumbnails.get(frame.id);
    if (!thumbnail) {
      this.thumbnails.set(frame.id, (thumbnail = this.picture(frame, THUMBNAIL_WIDTH)));
      thumbnail.catch(() => this.thumbnails.delete(frame.id));
    }
    return thumbnail;
  }
}
