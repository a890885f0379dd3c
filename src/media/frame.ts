export type TrackType = 'audio' | 'video';
export type VideoCodecName = 'H264' | 'H265';

export interface VideoFormat {
  codec: VideoCodecName;
  profile: number;
  width: number;
  height: number;
}

export interface AudioFormat {
  codec: 'AAC';
  /** The rate that is heard, which for HE-AAC is twice the rate that is coded. */
  sampleRate: number;
  channelConfig: number;
}

/** All times are in 90 kHz ticks. */
export interface FrameTimes {
  /** The frame's place in the recording, by which segments are measured. */
  time: number;
  /** How long the frame lasts; for video an estimate from the frames before it. */
  duration: number;
  dts: number;
  pts: number;
}

interface FrameBase {
  times: FrameTimes;
  /** The elementary-stream bytes. They may point into the tag, and then last only as long as it does. */
  chunks: Buffer[];
  /** The publisher's clock jumped, or the format changed, just before this frame. */
  afterBreak: boolean;
}

export interface VideoFrame extends FrameBase {
  type: 'video';
  codec: VideoCodecName;
  /** Decoding can start here, and the frame carries its parameter sets. */
  key: boolean;
  /** Further slices of the picture before, which an encoder sent as a tag of their own. */
  continuation: boolean;
}

export interface AudioFrame extends FrameBase {
  type: 'audio';
}

export type Frame = VideoFrame | AudioFrame;

/** The tracks of a transport stream. */
export interface Program {
  video: VideoCodecName | undefined;
  audio: boolean;
}

export function sizeOf(chunks: readonly Buffer[]): number {
  let size = 0;
  for (const chunk of chunks) size += chunk.length;
  return size;
}
