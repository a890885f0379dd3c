import type { SegmentFormat } from '../segment-format.js';
import { writeInit } from './init.js';
import { codecsOf, lastKeyFrameOf, measure } from './inspect.js';
import { Fmp4Muxer } from './muxer.js';

export const FMP4: SegmentFormat = {
  name: 'fmp4',
  extension: 'm4s',
  contentType: 'video/mp4',
  ffmpegName: 'mov',
  codecs: ['H264', 'H265', 'AV1', 'AAC', 'MP3', 'Opus'],
  headerSize: 0,
  createMuxer: (sink, tracks, timeOffset) => new Fmp4Muxer(sink, tracks, timeOffset),
  writeInit,
  measure,
  measurePresented: (chunks, init) => measure(chunks, init, 'presented'),
  codecsOf,
  lastKeyFrameOf,
};
