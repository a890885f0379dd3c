import type { SegmentFormat } from '../segment-format.js';
import { measureSegment } from './duration.js';
import { codecsOf, lastKeyFrameOf } from './inspect.js';
import { TsMuxer } from './muxer.js';

export const MPEG_TS: SegmentFormat = {
  extension: 'ts',
  contentType: 'video/MP2T',
  ffmpegName: 'mpegts',
  createMuxer: (sink, tracks) => new TsMuxer(sink, tracks),
  measure: measureSegment,
  codecsOf,
  lastKeyFrameOf,
};
