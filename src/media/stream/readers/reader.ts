import type { AudioConfig, VideoFrame } from '../frame.js';
import type { Packet } from '../packet.js';

// A reader holds one codec's state for one stream. It throws `UnusablePacketError` at what it cannot use.

export type Picture = Pick<VideoFrame, 'config' | 'key' | 'closed' | 'continuation' | 'units'>;

export interface VideoReader {
  /** If the header cannot be read, the previous one stays active. */
  configure(header: Buffer): void;
  /** Undefined if the packet holds no picture. */
  read(data: Buffer, markedKey: boolean): Picture | undefined;
}

/** One audio frame, before it is timed. */
export interface CodedAudio {
  config: AudioConfig;
  data: Buffer;
  /** On the publisher's clock. */
  dts: number;
  /** The frame lasts `samples / rate` seconds. */
  samples: number;
  rate: number;
}

export interface AudioReader {
  /** Takes packets of every kind. Frames that precede a fault are emitted before it is thrown. */
  read(packet: Packet, emit: (frame: CodedAudio) => void): void;
}
