import type { SegmentFormat } from '../segment-format.js';
import { measureSegment } from './duration.js';
import { codecsOf, lastKeyFrameOf } from './inspect.js';
import { TsMuxer } from './muxer.js';
import { PACKET_SIZE } from './packet.js';

export const MPEG_TS: SegmentFormat = {
  name: 'ts',
  extension: 'ts',
  contentType: 'video/MP2T',
  ffmpegName: 'mpegts',
  codecs: ['H264', 'H265', 'AAC', 'MP3'],
  // One packet of PAT and one of PMT.
  headerSize: 2 * PACKET_SIZE,
  createMuxer: (sink, tracks) => new TsMuxer(sink, tracks),
  measure: measureSegment,
  codecsOf,
  lastKeyFrameOf,
};
