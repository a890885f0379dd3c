import type { SegmentFormat } from '../containers/segment-format.js';
import type { AudioFrame, Frame, StreamStart, VideoFrame } from '../stream/frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND, ticksToMs } from '../stream/timing/ticks.js';
import { KeyIntervals } from './key-intervals.js';
import { type SegmentSink, SegmentWriter } from './segment-writer.js';
import {
  maxSegmentMs,
  minPartMs,
  ROUNDING_MS,
  type SegmentOptions,
  TargetChooser,
  type Targets,
} from './targets.js';

/** A key frame up to this early still ends the segment. Otherwise timestamp jitter could double its length. */
const CUT_TOLERANCE_MS = 20;
/** A segment may start this long before its first frame. A longer wait for it is listed as a gap. */
const MAX_LEAD_MS = 100;
/** Audio that extends less than this beyond the video, at either end of the stream, adds no duration. */
const OVERHANG_MS = 500;
/** After this much audio with no picture, the video counts as stopped, and the audio is cut on its own. */
const VIDEO_TIMEOUT = TICKS_PER_SECOND;
const MAX_WAITING_FRAMES = 2000;

/** What a stream takes over from the channel's earlier publishes. */
export interface Inherited {
  /** Set if it continues their live playlist. */
  targets?: Targets;
  /** Their total duration. */
  mediaMs?: number;
}

const timeOf = (frame: Frame): number => ticksToMs(frame.times.time);

/**
 * Decides where segments and their parts end. They end at key frames where that is possible, and within their target
 * durations in any case. Times are in milliseconds.
 */
export class Segmenter {
  /** Set once a segment has had to end between key frames, although pictures were arriving. */
  missedKeyFrame = false;
  private readonly writer: SegmentWriter;
  private readonly chooser: TargetChooser;
  private readonly keyIntervals = new KeyIntervals();
  private readonly streamStartMs: number;
  private isOpen = false;
  private breakPending = false;
  private newestMs: number;
  /** Where each track's last written frame ends. */
  private readonly ends = { audio: 0, video: 0 };
  /** Copies of audio frames that belong to a later part or segment, until the video has got that far. */
  private readonly waiting: AudioFrame[] = [];
  /** In ticks. */
  private audioSincePicture = 0;
  private pictureDts = 0;

  constructor(
    format: SegmentFormat,
    private readonly options: SegmentOptions & Inherited,
    sink: SegmentSink,
    { tracks, time, newestTime }: StreamStart,
  ) {
    this.writer = new SegmentWriter(format, sink, tracks, options.mediaMs ?? 0);
    this.chooser = new TargetChooser(options, options.targets);
    this.streamStartMs = ticksToMs(time);
    this.newestMs = ticksToMs(newestTime);
  }

  write(frame: Frame): void {
    this.newestMs = Math.max(this.newestMs, timeOf(frame));
    // Timestamps stay continuous across a break, so it can wait for a frame that a decoder can start from.
    this.breakPending ||= frame.afterBreak;
    if (frame.type === 'video') this.writeVideo(frame);
    else if (this.writer.tracks.video) this.writeAudioBesideVideo(frame);
    else this.writeLeading(frame);
  }

  /** Passes on the frames that the muxer holds back. */
  flush(): void {
    this.writer.muxer.flush?.();
  }

  /** Starts a new segment, marked as a discontinuity, as soon as a decoder could start from it. */
  requestBreak(): void {
    this.breakPending = true;
  }

  end(): void {
    if (!this.isOpen) return;
    const { ends, writer } = this;
    for (const frame of this.waiting.splice(0)) {
      // A little audio beyond the last picture needs no part of its own.
      if (timeOf(frame) < ends.video + OVERHANG_MS && !writer.needsInitFor(frame)) this.mux(frame);
      else this.place(frame);
    }
    this.endSegment(ends.audio > ends.video + OVERHANG_MS ? ends.audio : ends.video);
    this.isOpen = false;
  }

  private writeVideo(frame: VideoFrame): void {
    if (frame.continuation && this.isOpen) {
      this.mux(frame);
      return;
    }
    this.writer.muxer.setPictureDuration?.(frame.times.dts - this.pictureDts);
    this.pictureDts = frame.times.dts;
    this.audioSincePicture = 0;
    this.writeLeading(frame);
    this.releaseAudio(this.latestEnd());
  }

  /** For the track that the cuts follow: the video, if there is any. */
  private writeLeading(frame: Frame): void {
    const { chooser, writer } = this;
    const time = timeOf(frame);
    if (!this.isOpen) this.open(frame);
    if (!chooser.isSettled)
      chooser.observe(time - writer.segment.startMs, frame.times.duration / TICKS_PER_MS);
    if (frame.type === 'video' && frame.key) this.keyIntervals.add(time);
    if (this.followsWaitingAudio(frame)) this.releaseAudio(time);
    this.place(frame);
  }

  private writeAudioBesideVideo(frame: AudioFrame): void {
    const { waiting, writer } = this;
    this.audioSincePicture += frame.times.duration;
    if (this.audioSincePicture > VIDEO_TIMEOUT || waiting.length >= MAX_WAITING_FRAMES) {
      writer.muxer.setPictureDuration?.(Math.min(this.audioSincePicture, VIDEO_TIMEOUT));
      for (const each of [...waiting.splice(0), frame]) this.place(each);
    } else if (waiting.length > 0 || timeOf(frame) >= this.latestEnd() || writer.needsInitFor(frame)) {
      waiting.push({ ...frame, units: frame.units.map((unit) => Buffer.from(unit)) });
    } else {
      this.place(frame);
    }
  }

  /** Whether pictures are missing before this one, so that the waiting audio must fill the time. */
  private followsWaitingAudio(frame: Frame): boolean {
    const [first] = this.waiting;
    if (!first || timeOf(frame) - this.latestEnd() <= MAX_LEAD_MS / 2) return false;
    const resumeTogether =
      timeOf(first) - this.ends.audio > OVERHANG_MS && timeOf(frame) - timeOf(first) < OVERHANG_MS;
    return !resumeTogether;
  }

  private releaseAudio(before: number): void {
    const { waiting, writer } = this;
    for (let first = waiting[0]; first && timeOf(first) < before; first = waiting[0]) {
      if (writer.needsInitFor(first)) return;
      waiting.shift();
      this.place(first);
    }
  }

  /** Makes any cut that is due before the frame, and writes it. */
  private place(frame: Frame): void {
    const { writer, chooser } = this;
    const time = timeOf(frame);
    const leads = frame.type === 'video' || !writer.tracks.video;
    const isKey = frame.type === 'video' ? frame.key : leads;
    const end = leads ? time + ticksToMs(frame.times.duration) : time;
    const elapsed = time - writer.segment.startMs;
    const { segmentSeconds, partMs = Infinity } = chooser.targets;

    if (writer.changesCodec(frame) && !writer.needsInitFor(frame)) {
      writer.adopt(frame);
      this.breakPending = true;
      if (!isKey) writer.muxer.writeHeader();
    }
    const isFull = end - writer.segment.startMs > maxSegmentMs(segmentSeconds) && elapsed > MAX_LEAD_MS;
    const skipsPart = chooser.isSettled && time - writer.part.startMs >= 2 * partMs;
    const isFirst = this.ends.audio + this.ends.video === 0;
    if (isFirst) {
      // `open` has started its segment.
    } else if (isFull || skipsPart || writer.needsInitFor(frame) || (isKey && this.endsAtKey(elapsed))) {
      this.missedKeyFrame ||= leads && !isKey && time - this.ends.video < MAX_LEAD_MS && isFull;
      this.cutSegment(frame, isKey);
    } else if (partMs < Infinity && !this.awaitsAudio()) {
      this.cutPartIfDue(frame, partMs, { leads, isKey });
    }
    this.mux(frame);
  }

  private mux(frame: Frame): void {
    this.writer.muxer.writeFrame(frame);
    this.ends[frame.type] = ticksToMs(frame.times.time + frame.times.duration);
  }

  private endsAtKey(elapsed: number): boolean {
    const { chooser, writer, options } = this;
    const nextAudio = this.waiting[0];
    if (this.breakPending || !writer.segment.startsWithKey) return true;
    if (nextAudio && writer.needsInitFor(nextAudio)) return true;
    if (this.awaitsAudio()) return false;
    const most = maxSegmentMs(chooser.targets.segmentSeconds);
    const nextMayBeLate = chooser.isSettled && elapsed + this.keyIntervals.longestUpTo(most) > most;
    return nextMayBeLate || elapsed >= options.fragDuration * 1000 - CUT_TOLERANCE_MS;
  }

  /** Players detect tracks from the first segment or part that they load, so it should have a frame of each. */
  private awaitsAudio(): boolean {
    return !this.chooser.isSettled && this.writer.tracks.audio !== undefined && this.ends.audio === 0;
  }

  /** The time that neither the open part nor its segment may pass. */
  private latestEnd(): number {
    const { segment, part } = this.writer;
    const { segmentSeconds, partMs = Infinity } = this.chooser.targets;
    const partEnd = this.awaitsAudio() ? Infinity : part.startMs + partMs;
    return Math.min(segment.startMs + maxSegmentMs(segmentSeconds), partEnd);
  }

  private cutPartIfDue(
    frame: Frame,
    partMs: number,
    { leads, isKey }: { leads: boolean; isKey: boolean },
  ): void {
    const { startMs } = this.writer.part;
    const elapsed = timeOf(frame) - startMs;
    const nextOverruns = elapsed + frame.times.duration / TICKS_PER_MS > partMs + ROUNDING_MS;
    const endsEarly =
      leads && elapsed >= minPartMs(partMs) && (nextOverruns || (isKey && frame.type === 'video'));
    if (elapsed < partMs && !endsEarly) return;
    // Only in the first segment can a frame be two parts late. Its parts are then not listed.
    const length = elapsed < 2 * partMs ? Math.min(elapsed, partMs) : elapsed;
    this.writer.cutPart({ startMs: startMs + length, startsWithKey: isKey });
  }

  private open(frame: Frame): void {
    const time = timeOf(frame);
    const hasEarlyAudio = time - this.streamStartMs > OVERHANG_MS && !this.chooser.isSettled;
    this.isOpen = true;
    this.startSegment(hasEarlyAudio ? this.streamStartMs : time, frame, true);
  }

  private cutSegment(frame: Frame, isKey: boolean): void {
    const { writer, ends } = this;
    const time = timeOf(frame);
    if (time - this.latestEnd() < MAX_LEAD_MS || (!this.chooser.isSettled && this.fitsSegment(time))) {
      this.startSegment(this.endSegment(time), frame, isKey);
      return;
    }
    let at = this.endSegment(Math.min(Math.max(ends.audio, ends.video), time - 1));
    const { targets } = this.chooser;
    for (let left = Math.ceil((time - at) / (targets.segmentSeconds * 1000)); left > 0; left--) {
      const start = { discontinuity: false, independent: true, gap: true, ageMs: this.newestMs - at };
      writer.startSegment({ startMs: at, startsWithKey: false }, start);
      at += Math.round((time - at) / left);
      writer.endSegment(at, targets);
    }
    this.startSegment(at, frame, isKey);
  }

  private fitsSegment(time: number): boolean {
    return time - this.writer.segment.startMs <= maxSegmentMs(this.chooser.targets.segmentSeconds);
  }

  private startSegment(startMs: number, frame: Frame, isKey: boolean): void {
    const { writer } = this;
    const changed = [frame, ...(frame.type === 'video' ? this.waiting.slice(0, 1) : [])].filter((each) =>
      writer.needsInitFor(each),
    );
    for (const each of changed) writer.adopt(each);
    const discontinuity = changed.length > 0 || (this.breakPending && isKey);
    if (discontinuity) this.breakPending = false;
    const independent = frame.type === 'video' ? frame.closed : isKey;
    const ageMs = Math.max(0, this.newestMs - startMs);
    writer.startSegment({ startMs, startsWithKey: isKey }, { discontinuity, independent, gap: false, ageMs });
  }

  /** Ends the segment as near to `time` as it may, and returns when that is. */
  private endSegment(time: number): number {
    const { writer, chooser } = this;
    const latest = chooser.isSettled
      ? this.latestEnd()
      : writer.segment.startMs + maxSegmentMs(chooser.targets.segmentSeconds);
    const end = Math.max(Math.min(time, latest), writer.part.startMs + 1);
    if (!chooser.isSettled) chooser.settle(end - writer.segment.startMs);
    writer.endSegment(end, chooser.targets);
    return end;
  }
}
