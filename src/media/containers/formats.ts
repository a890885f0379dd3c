import type { Tracks } from '../stream/frame.js';
import { FMP4 } from './fmp4/format.js';
import type { Container, SegmentFormat } from './segment-format.js';
import { MPEG_TS } from './ts/format.js';

export const SEGMENT_FORMATS: Record<Container, SegmentFormat> = { ts: MPEG_TS, fmp4: FMP4 };

/** MPEG-TS, unless a track needs fMP4. */
export function defaultContainer({ video, audio }: Tracks): Container {
  return [video, audio].every((track) => !track || MPEG_TS.codecs.includes(track.format.codec))
    ? 'ts'
    : 'fmp4';
}
