import { liveTarget, type ChannelRef } from './channels';
import { ApiError } from './errors';
import type { ObjectRef } from './objects';
import { getXml, send, sessionUrl } from './request';
import { elements, text } from './xml';

const DAY_SECONDS = 86_400;
const SIGN = { 'x-oss-process': 'hls/sign' };

/** In Unix seconds, both included. It selects the segments that start within it. */
export interface TimeRange {
  startTime: number;
  endTime: number;
}

export interface Recording {
  start: number;
  end: number;
  segments: number;
  isLive: boolean;
  /** The key of the playlist of the whole publish. */
  playlist: string;
}

export function rangeOf({ start, end }: { start: number; end: number }): TimeRange {
  const startTime = Math.floor(start / 1000);
  // The last segment starts before the end, and the next publish may start right at it.
  return { startTime, endTime: Math.min(Math.floor((end - 1) / 1000), startTime + DAY_SECONDS) };
}

/** Oldest first. One request covers at most 24 hours, and a calendar day can be longer. */
export async function listRecordings(channel: ChannelRef, from: number, to: number): Promise<Recording[]> {
  const recordings: Recording[] = [];
  for (let start = from; start < to;) {
    const range = rangeOf({ start, end: to });
    const page = await getXml(liveTarget(channel, { comp: 'recordings', ...range }));
    for (const node of elements(page, 'Recording')) {
      recordings.push({
        start: Date.parse(text(node, 'StartTime')),
        end: Date.parse(text(node, 'EndTime')),
        segments: Number(text(node, 'SegmentCount')),
        isLive: text(node, 'Live') === 'true',
        playlist: text(node, 'Playlist'),
      });
    }
    start = 1000 * Math.max(Number(text(page, 'NextStartTime') || range.endTime + 1), range.startTime + 1);
  }
  return recordings;
}

export const playlistUrl = ({ bucket, key }: ObjectRef): string => sessionUrl({ bucket, key, query: SIGN });

export const rangeUrl = ({ bucket, name }: ChannelRef, range: TimeRange): string =>
  sessionUrl({ bucket, key: name, query: { vod: '', ...range, ...SIGN } });

/** Stores the range as an MP4 beside the channel's recordings. */
export async function createClip(
  { bucket, name }: ChannelRef,
  range: TimeRange,
  fileName: string,
): Promise<ObjectRef> {
  const clip = { bucket, key: `${name}/${fileName.replace(/(\.mp4)?$/i, '.mp4')}` };
  const isTaken = await send('HEAD', clip).then(
    () => true,
    () => false,
  );
  if (isTaken) throw new ApiError('FileAlreadyExists', 'A clip of this name already exists.');
  await send('POST', { ...clip, query: { vod: '', ...range } });
  return clip;
}
