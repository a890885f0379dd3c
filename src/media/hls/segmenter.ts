import type { ByteSink, Muxer, SegmentFormat } from '../containers/segment-format.js';
import type { Frame, StreamReader, StreamStart, Tracks } from '../stream/frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND, ticksToMs } from '../stream/timing/ticks.js';
import { MAX_GAP, MAX_STEP_BACK } from '../stream/timing/timeline.js';

/** A key frame up to this early still ends the segment. Otherwise timestamp jitter could double its length. */
const CUT_TOLERANCE = 20 * TICKS_PER_MS;
/** RTMP rounds each timestamp to a millisecond. */
const ROUNDING = 2 * TICKS_PER_MS;
/** Audio that extends less than this beyond the video, at either end of the stream, adds no duration. */
const OVERHANG = TICKS_PER_SECOND / 2;

export interface SegmentOptions {
  /** Seconds. */
  fragDuration: number;
  /** Milliseconds. Without it, no parts are reported. */
  partDuration?: number;
}

/** Receives segments. Each call falls between two whole frames, and part durations add up to their segment's. */
export interface SegmentSink extends ByteSink {
  startSegment(discontinuity: boolean): void;
  /** Ends a part other than the segment's last. */
  endPart(part: PartEnd): void;
  endSegment(durationMs: number, lastPart: PartEnd): void;
}

export interface PartEnd {
  durationMs: number;
  /** Decoding can start with this part. */
  independent: boolean;
}

const forcedCutSeconds = (fragDuration: number): number => Math.max(2 * fragDuration, 60);

/** The worst case: a forced cut that is delayed by a pause in the stream. */
export function maxSegmentSeconds(fragDuration: number): number {
  return forcedCutSeconds(fragDuration) + (MAX_GAP + MAX_STEP_BACK) / TICKS_PER_SECOND;
}

/** Decides where segments and their parts end, and muxes the frames between. */
export class Segmenter implements StreamReader {
  private muxer: Muxer | undefined;
  private tracks: Tracks = {};
  private segmentStart: number | undefined;
  private part = { start: 0, independent: true };
  private streamStart = 0;
  /** Where each track's last frame ends. */
  private readonly ends = { audio: 0, video: 0 };
  private breakPending = false;

  constructor(
    private readonly format: SegmentFormat,
    private readonly options: SegmentOptions,
    private readonly sink: SegmentSink,
  ) {}

  begin({ tracks, time }: StreamStart): void {
    this.muxer = this.format.createMuxer(this.sink, tracks);
    this.tracks = tracks;
    this.streamStart = time;
  }

  write(frame: Frame): void {
    const { muxer } = this;
    if (!muxer) throw new Error('A frame came before the stream began.');
    const { time, duration } = frame.times;
    const tracksChanged = this.updateTracks(frame, muxer);
    // Timestamps stay continuous across a break, so it can wait for a frame that a decoder can start from.
    this.breakPending ||= frame.afterBreak || tracksChanged;
    const independent = frame.type === 'video' ? frame.key : !this.tracks.video;

    if (this.segmentStart === undefined) {
      this.startSegment(time - this.streamStart > OVERHANG ? this.streamStart : time, true, muxer);
    } else if (this.shouldEndSegment(frame, time - this.segmentStart, independent)) {
      this.startSegment(this.endSegment(this.segmentStart, time), independent, muxer);
    } else if (this.shouldEndPart(frame)) {
      this.sink.endPart(this.partUntil(time));
      this.part = { start: time, independent };
      if (independent) muxer.writeHeader();
    } else if (tracksChanged) {
      muxer.writeHeader();
    }
    muxer.writeFrame(frame);
    this.ends[frame.type] = time + duration;
  }

  /** Starts a new segment, marked as a discontinuity, as soon as a decoder could start from it. */
  requestBreak(): void {
    this.breakPending = true;
  }

  end(): void {
    if (this.segmentStart === undefined) return;
    const { audio, video } = this.ends;
    this.endSegment(this.segmentStart, audio > video + OVERHANG ? audio : video);
    this.segmentStart = undefined;
  }

  /** Adds the frame's track, or changes its codec, if needed. Returns whether the tracks changed. */
  private updateTracks(frame: Frame, muxer: Muxer): boolean {
    const { video, audio } = this.tracks;
    if (frame.type === 'video' ? frame.config.format.codec === video?.format.codec : audio) return false;
    this.tracks = frame.type === 'video' ? { video: frame.config, audio } : { video, audio: frame.config };
    muxer.changeTracks(this.tracks);
    return true;
  }

  private shouldEndSegment(frame: Frame, elapsed: number, independent: boolean): boolean {
    const { fragDuration } = this.options;
    if (frame.type === 'video' && frame.continuation) return false;
    if (!independent) {
      // A video frame triggers the forced cut, so that a key frame due at that moment is not missed. Audio
      // triggers it a little later, if the video has stopped.
      const grace = frame.type === 'audio' ? OVERHANG : 0;
      return elapsed >= forcedCutSeconds(fragDuration) * TICKS_PER_SECOND + grace;
    }
    if (this.breakPending) return true;
    return !this.awaitsAudio() && elapsed >= fragDuration * TICKS_PER_SECOND - CUT_TOLERANCE;
  }

  private shouldEndPart(frame: Frame): boolean {
    const { partDuration } = this.options;
    if (partDuration === undefined || this.awaitsAudio()) return false;
    if (frame.type === 'video' ? frame.continuation : this.tracks.video) return false;
    const elapsed = frame.times.time - this.part.start;
    if (elapsed < TICKS_PER_MS) return false;
    if (frame.type === 'video' && frame.key) return true;
    return elapsed + frame.times.duration > partDuration * TICKS_PER_MS + ROUNDING;
  }

  /** Players detect tracks from the first segment or part that they load, so it must have a frame of each. */
  private awaitsAudio(): boolean {
    return this.tracks.audio !== undefined && this.ends.audio === 0;
  }

  private startSegment(time: number, independent: boolean, muxer: Muxer): void {
    this.sink.startSegment(this.breakPending && independent);
    if (independent) this.breakPending = false;
    this.segmentStart = time;
    this.part = { start: time, independent };
    muxer.writeHeader();
  }

  /** Returns the time at which the segment ended, which is never before its last part began. */
  private endSegment(start: number, time: number): number {
    const end = Math.max(time, this.part.start + TICKS_PER_MS);
    const maxMs = maxSegmentSeconds(this.options.fragDuration) * 1000;
    // Rounding the ends rather than the difference keeps the errors from adding up.
    this.sink.endSegment(Math.min(ticksToMs(end) - ticksToMs(start), maxMs), this.partUntil(end));
    return end;
  }

  private partUntil(time: number): PartEnd {
    return { durationMs: ticksToMs(time) - ticksToMs(this.part.start), independent: this.part.independent };
  }
}
