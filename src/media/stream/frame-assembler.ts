import type { Clock } from '../../base/clock.js';
import { UnsupportedVideoError, UnusablePacketError } from '../errors.js';
import type { StreamReader, TrackType } from './frame.js';
import type { Packet, PacketSink } from './packet.js';
import { OutlierFilter } from './timing/outlier-filter.js';
import { Timeline } from './timing/timeline.js';
import { type AudioStats, AudioTrack } from './tracks/audio-track.js';
import { TrackGate } from './tracks/track-gate.js';
import { UnsupportedCodecs } from './tracks/unsupported-codecs.js';
import { type VideoStats, VideoTrack } from './tracks/video-track.js';

const MAX_WARNINGS = 16;
const WRONG_CODEC = 'a tag names an unsupported codec';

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
  private readonly unsupported = { video: new UnsupportedCodecs(), audio: new UnsupportedCodecs() };
  private readonly outliers = new OutlierFilter((packet) => this.read(packet));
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
    const { type, codec, kind } = packet;
    if (!this[type].supports(codec)) {
      this.dropUnsupported(packet);
      return;
    }
    if (this.unsupported[type].atStart !== undefined) this.dropped(type, WRONG_CODEC);
    this.unsupported[type].sawSupported();
    this.gate.expect(type, type === 'video' && kind === 'frame' ? 'awaitingKeyFrame' : 'expected');
    this.outliers.write(packet);
  }

  /** Whether the only video so far names an unsupported codec, in too few packets to rule out damage. */
  get videoIsInDoubt(): boolean {
    return this.unsupported.video.atStart !== undefined;
  }

  /** Stops waiting for more packets. Throws `UnsupportedVideoError` if the video is still in doubt. */
  settleVideo(): void {
    const codec = this.unsupported.video.atStart;
    if (codec !== undefined) this.refuse(codec);
  }

  dropped(type: TrackType, reason: string): void {
    this.warn(`Some ${type} was dropped: ${reason}.`);
  }

  end(): void {
    this.outliers.flush();
    this.gate.release();
    this.reader.end();
  }

  /** Measured from the stream, whatever its metadata says. */
  stats(): StreamStats {
    return { video: this.video.stats(), audio: this.audio.stats(), warnings: [...this.warnings] };
  }

  private read(packet: Packet): void {
    try {
      if (packet.type === 'audio') {
        this.audio.write(packet);
      } else {
        const frame = this.video.read(packet);
        if (frame) this.gate.write(frame);
      }
    } catch (error) {
      if (!(error instanceof UnusablePacketError)) throw error;
      this.dropped(packet.type, error.message);
    }
  }

  private dropUnsupported({ type, codec }: Packet): void {
    const unsupported = this.unsupported[type];
    if (!unsupported.sawUnsupported(codec)) {
      if (unsupported.atStart === undefined) this.dropped(type, WRONG_CODEC);
      else this.gate.expect(type, 'expected');
    } else if (type === 'video') {
      this.refuse(codec);
    } else {
      this.gate.expect(type, 'unusable');
      this.warn(`The audio is dropped: its codec is ${codec}. Send AAC, MP3 or Opus.`);
    }
  }

  private refuse(codec: string): never {
    this.gate.discard();
    throw new UnsupportedVideoError(codec);
  }

  private warn(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    this.onWarning(message);
  }
}
