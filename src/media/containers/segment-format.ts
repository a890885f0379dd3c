import type { Frame, Tracks, VideoCodecName } from '../stream/frame.js';

export const CONTAINERS = ['ts', 'fmp4'] as const;
export type Container = (typeof CONTAINERS)[number];

/** Memory that a muxer fills in place. */
export interface ByteSink {
  /** May be another buffer after each `reserve`. */
  readonly buffer: Buffer;
  /** Claims the next `size` bytes of `buffer`, and returns where they start. */
  reserve(size: number): number;
}

/** Writes one stream's frames in a container. The output can be cut after any call. */
export interface Muxer {
  /** Takes effect with the next `writeHeader`. */
  changeTracks(tracks: Tracks): void;
  /** Writes what a player needs in order to start reading here. */
  writeHeader(): void;
  writeFrame(frame: Frame): void;
}

/** A stored segment, which may still be growing. */
export interface SegmentBytes {
  size: number;
  /** From `start` up to, but not including, `end` or the segment's end. */
  read(start: number, end: number): Promise<Buffer>;
}

/** Segments can be joined into one file only if these are equal. */
export interface SegmentCodecs {
  video?: VideoCodecName;
  /** Encodes the audio's profile, sample rate and channels. */
  audio?: number;
}

/** The interface to a container format. It reads only segments that its own muxer wrote. */
export interface SegmentFormat {
  /** Without the dot. */
  extension: string;
  contentType: string;
  /** The name of ffmpeg's demuxer for it. */
  ffmpegName: string;
  createMuxer(sink: ByteSink, tracks: Tracks): Muxer;
  /** A segment's duration in milliseconds, or 0 if it has no frame. */
  measure(chunks: AsyncIterable<Buffer>): Promise<number>;
  codecsOf(segment: SegmentBytes): Promise<SegmentCodecs>;
  /** Locates the last key frame. The first `headerSize` bytes plus the bytes from `offset` on are playable. */
  lastKeyFrameOf(segment: SegmentBytes): Promise<{ headerSize: number; offset: number } | undefined>;
}
