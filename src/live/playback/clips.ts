import { isDeepStrictEqual } from 'node:util';
import { WeirError } from '../../base/errors.js';
import type { SegmentCodecs } from '../../media/containers/segment-format.js';
import type { Clip } from '../../processing/video/videos.js';
import type { StoredObject } from '../../store/model.js';
import type { Store } from '../../store/store.js';
import { SEGMENT_FORMAT, segmentKey } from '../recording/layout.js';
import { bytesOf, segmentPages, type ChannelRange } from './segments.js';
import { noSegments } from './vod.js';

const MAX_GIGABYTES = 4;
const MAX_RUNS = 1000;

/** Finds an object by key, and throws unless the caller may read it. */
type OpenObject = (key: string) => Promise<StoredObject>;

const refusal = (message: string): WeirError => new WeirError('InvalidArgument', message);

/** Runs every check that can refuse a clip, before any of it is copied. */
export async function planClip(store: Store, range: ChannelRange, open: OpenObject): Promise<Clip> {
  const runs: { key: string; id: number }[][] = [];
  let codecs: SegmentCodecs | undefined;
  let bytes = 0;
  for await (const page of segmentPages(store, range)) {
    for (const { start, afterBreak } of page) {
      const object = await open(segmentKey(range.channel, start));
      bytes += object.size;
      if (bytes > MAX_GIGABYTES * 1024 ** 3) {
        throw refusal(`A clip can hold ${MAX_GIGABYTES} GB. Shorten the range.`);
      }
      if (afterBreak || !codecs) {
        const segmentCodecs = await SEGMENT_FORMAT.codecsOf(bytesOf(store, object));
        if (!isDeepStrictEqual(segmentCodecs, (codecs ??= segmentCodecs))) {
          throw refusal(
            `The codecs or tracks change at ${Math.floor(start / 1000)}, and one MP4 cannot hold both. Clip each side of that time.`,
          );
        }
        if (runs.push([]) > MAX_RUNS) {
          throw refusal(`A clip can join ${MAX_RUNS} stretches. Shorten the range.`);
        }
      }
      runs.at(-1)?.push({ key: object.key, id: object.id });
    }
  }
  if (!codecs) throw noSegments();

  // Each segment is looked up again just before it is read, since its bytes may have been moved.
  async function* read(run: { key: string; id: number }[]): AsyncGenerator<Buffer> {
    for (const { key, id } of run) {
      const object = await store.objects.find(range.bucket, key);
      if (object?.id !== id) throw new WeirError('OperationAborted');
      yield* store.objects.read(object);
    }
  }
  return { runs: runs.map(read), bytes, format: SEGMENT_FORMAT, isHevc: codecs.video === 'H265' };
}
