import { isDeepStrictEqual } from 'node:util';
import { WeirError } from '../../base/errors.js';
import type { SegmentCodecs, SegmentFormat } from '../../media/containers/segment-format.js';
import type { Clip } from '../../processing/video/videos.js';
import type { StoredObject } from '../../store/model.js';
import type { Store } from '../../store/store.js';
import { isBreakBetween } from '../recording/entries.js';
import { formatOf, initName, segmentKey } from '../recording/layout.js';
import { bytesOf, MAX_INIT_BYTES, segmentPages, type ChannelRange } from './segments.js';
import { noSegments } from './vod.js';

const MAX_GIGABYTES = 4;
const MAX_RUNS = 1000;

/** Finds an object by key, and throws unless the caller may read it. */
type OpenObject = (key: string) => Promise<StoredObject>;

const refusal = (message: string): WeirError => new WeirError('InvalidArgument', message);

/** Segments with no break between them, after their init segment if they have one. */
interface Run {
  objects: { key: string; id: number }[];
  durationMs: number;
}

/** Runs every check that can refuse a clip, before any of it is copied. */
export async function planClip(store: Store, range: ChannelRange, open: OpenObject): Promise<Clip> {
  const runs: Run[] = [];
  let kind: { format: SegmentFormat; codecs: SegmentCodecs } | undefined;
  let run: Run | undefined;
  let bytes = 0;
  for await (const page of segmentPages(store, range)) {
    for (const { previous, segment } of page) {
      if (previous && isBreakBetween(previous, segment)) run = undefined;
      const object = await open(segmentKey(range.channel, segment));
      bytes += object.size;
      if (bytes > MAX_GIGABYTES * 1024 ** 3) {
        throw refusal(`A clip can hold ${MAX_GIGABYTES} GB. Shorten the range.`);
      }
      if (!run) {
        const format = formatOf(segment);
        const inits =
          segment.init === undefined ? [] : [await open(`${range.channel}/${initName(segment.init)}`)];
        const init = inits[0] ? await bytesOf(store, inits[0]).read(0, MAX_INIT_BYTES) : Buffer.alloc(0);
        const codecs = await format.codecsOf(bytesOf(store, object), init);
        kind ??= { format, codecs };
        if (format !== kind.format || !isDeepStrictEqual(codecs, kind.codecs)) {
          const what = format === kind.format ? 'codecs or tracks change' : 'container changes';
          throw refusal(
            `The ${what} at ${Math.floor(segment.start / 1000)}, and one MP4 cannot hold both. Clip each side of that time.`,
          );
        }
        run = { objects: inits.map(({ key, id }) => ({ key, id })), durationMs: 0 };
        if (runs.push(run) > MAX_RUNS)
          throw refusal(`A clip can join ${MAX_RUNS} stretches. Shorten the range.`);
      }
      run.objects.push({ key: object.key, id: object.id });
      run.durationMs += segment.durationMs;
    }
  }
  if (!kind) throw noSegments();

  // Each segment is looked up again just before it is read, since its bytes may have been moved.
  async function* read({ objects }: Run): AsyncGenerator<Buffer> {
    for (const { key, id } of objects) {
      const object = await store.objects.find(range.bucket, key);
      if (object?.id !== id) throw new WeirError('OperationAborted');
      yield* store.objects.read(object);
    }
  }
  return { runs: runs.map(read), bytes, format: kind.format, isHevc: kind.codecs.video === 'H265' };
}
