import { UnsupportedVideoError, UnusableTagError } from './errors.js';
import { type FlvTag, readAnnouncedTracks, readAudioTag, readVideoTag } from './flv.js';
import type { Frame } from './frame.js';
import { Segmenter, type SegmentOptions, type SegmentSink } from './segmenter.js';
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

/** FLV tags in, MPEG-TS segments out: tag, track, gate, segmenter, muxer. */
export class Remuxer {
  private readonly timeline = new Timeline();
  private readonly video = new VideoTrack(this.timeline);
  private readonly audio = new AudioTrack(this.timeline);
  private readonly segmenter: Segmenter;
  private readonly gate: TrackGate;
  private readonly warnings = new Set<string>();

  /** `onWarning` hears of each kind of dropped input once. */
  constructor(
    options: SegmentOptions,
    sink: SegmentSink,
    private readonly onWarning: (message: string) => void,
  ) {
    this.segmenter = new Segmenter(options, sink);
    this.gate = new TrackGate(this.segmenter);
  }

  /**
   * Returns whether the tag held a frame. Throws `UnsupportedVideoError`; any other fault in the input costs
   * only the tag it is in.
   */
  write(tag: FlvTag): boolean {
    try {
      const frame = this.read(tag);
      if (frame) this.gate.write(frame);
      return frame !== undefined;
    } catch (error) {
      if (error instanceof UnsupportedVideoError) this.gate.discard();
      if (!(error instanceof UnusableTagError)) throw error;
      this.warn(`Some ${tag.type} was dropped: ${error.message}.`);
      return false;
    }
  }

  /** Starts a new segment, marked as a discontinuity, at the next key frame. */
  requestBreak(): void {
    this.segmenter.requestBreak();
  }

  end(): void {
    this.gate.release();
    this.segmenter.end();
  }

  stats(): StreamStats {
    return { video: this.video.stats(), audio: this.audio.stats(), warnings: [...this.warnings] };
  }

  private read(tag: FlvTag): Frame | undefined {
    if (tag.type === 'video') return this.readVideo(tag);
    if (tag.type === 'audio') return this.readAudio(tag);
    const tracks = readAnnouncedTracks(tag.payload);
    if (tracks) this.gate.announce(tracks);
    return undefined;
  }

  private readVideo({ payload, timestamp }: FlvTag): Frame | undefined {
    const packet = readVideoTag(payload);
    if (!packet) return undefined;
    this.gate.expect('video', packet.kind === 'config' ? 'expected' : 'awaitingKeyFrame');
    return this.video.read(packet, timestamp);
  }

  private readAudio({ payload, timestamp }: FlvTag): Frame | undefined {
    const packet = readAudioTag(payload);
    if (!packet) return undefined;
    this.gate.expect('audio', packet.codec === 'AAC' ? 'expected' : 'unusable');
    if (packet.codec === 'AAC') return this.audio.read(packet, timestamp);
    this.warn(`The audio is dropped: its codec is ${packet.codec}, and only AAC is recorded.`);
    return undefined;
  }

  private warn(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    this.onWarning(message);
  }
}
