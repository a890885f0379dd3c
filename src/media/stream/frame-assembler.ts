import type { Clock } from '../../base/clock.js';
import { UnsupportedVideoError, UnusablePacketError } from '../errors.js';
import type { Frame, StreamReader, TrackType } from './frame.js';
import type { Packet, PacketSink } from './packet.js';
import { Timeline } from './timing/timeline.js';
import { type AudioStats, AudioTrack } from './tracks/audio-track.js';
import { TrackGate } from './tracks/track-gate.js';
import { type VideoStats, VideoTrack } from './tracks/video-track.js';

const MAX_WARNINGS = 16;

export interface StreamStats {
  video?: VideoStats;
  audio?: AudioStats;
  warnings: string[];
}

/** Turns a source's packets into validated frames on one timeline, independently of protocol and container. */
export class FrameAssembler implements PacketSink {
  private readonly timeline = new Timeline();
  private readonly video = new VideoTrack(this.timeline);
  private readonly audio = new AudioTrack(this.timeline);
  private readonly gate: TrackGate;
  private readonly warnings = new Set<string>();

  /** `onWarning` is called once for each kind of dropped input. */
  constructor(
    private readonly reader: StreamReader,
    clock: Clock,
    private readonly onWarning: (message: string) => void,
  ) {
    this.gate = new TrackGate(reader, clock);
  }

  announce(tracks: Record<TrackType, boolean>): void {
    this.gate.announce(tracks);
  }

  /** Throws `UnsupportedVideoError`. Any other fault in the input only drops that packet. */
  write(packet: Packet): void {
    try {
      const frame = packet.type === 'video' ? this.readVideo(packet) : this.readAudio(packet);
      if (frame) this.gate.write(frame);
    } catch (error) {
      if (error instanceof UnsupportedVideoError) this.gate.discard();
      if (!(error instanceof UnusablePacketError)) throw error;
      this.dropped(packet.type, error.message);
    }
  }

  dropped(type: TrackType, reason: string): void {
    this.warn(`Some ${type} was dropped: ${reason}.`);
  }

  end(): void {
    this.gate.release();
    this.reader.end();
  }

  /** Measured from the stream, whatever its metadata says. */
  stats(): StreamStats {
    return { video: this.video.stats(), audio: this.audio.stats(), warnings: [...this.warnings] };
  }

  private readVideo(packet: Packet): Frame | undefined {
    this.gate.expect('video', packet.kind === 'config' ? 'expected' : 'awaitingKeyFrame');
    return this.video.read(packet);
  }

  private readAudio(packet: Packet): Frame | undefined {
    this.gate.expect('audio', packet.codec === 'AAC' ? 'expected' : 'unusable');
    if (packet.codec === 'AAC') return this.audio.read(packet);
    this.warn(`The audio is dropped: its codec is ${packet.codec}, and only AAC is recorded.`);
    return undefined;
  }

  private warn(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    this.onWarning(message);
  }
}
