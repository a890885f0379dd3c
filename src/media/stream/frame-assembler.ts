import type { Clock } from '../../base/clock.js';
import { UnsupportedVideoError, UnusablePacketError } from '../errors.js';
import type { StreamReader, TrackType } from './frame.js';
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
  private readonly audio = new AudioTrack(
    this.timeline,
    (frame) => this.gate.write(frame),
    (reason) => this.dropped('audio', reason),
  );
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
      if (packet.type === 'video') this.writeVideo(packet);
      else this.writeAudio(packet);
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

  private writeVideo(packet: Packet): void {
    if (!this.video.supports(packet.codec)) throw new UnsupportedVideoError(packet.codec);
    this.gate.expect('video', packet.kind === 'config' ? 'expected' : 'awaitingKeyFrame');
    const frame = this.video.read(packet);
    if (frame) this.gate.write(frame);
  }

  private writeAudio(packet: Packet): void {
    const supported = this.audio.supports(packet.codec);
    this.gate.expect('audio', supported ? 'expected' : 'unusable');
    if (supported) this.audio.write(packet);
    else this.warn(`The audio is dropped: its codec is ${packet.codec}. Send AAC, MP3 or Opus.`);
  }

  private warn(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    this.onWarning(message);
  }
}
