import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.js';
import { isDiskFull, WeirError } from '../../base/errors.js';
import { Segmenter, type SegmentOptions } from '../../media/hls/segmenter.js';
import type { Frame, StreamReader, StreamStart } from '../../media/stream/frame.js';
import type { Flow } from '../sources/source.js';
import { BatchQueue } from './batch-queue.js';
import type { IngestMemory } from './ingest-memory.js';
import { SEGMENT_FORMAT } from './layout.js';
import type { PublishWriter } from './publish-writer.js';

export interface RecorderEvents {
  onDrain(): void;
  /** Called at most once, with a message for the publisher. */
  onError(error: Error): void;
}

interface RecorderParts {
  writer: PublishWriter;
  options: SegmentOptions;
  events: RecorderEvents;
  /** The source is paused at the stream's limit, and resumed at half of it. */
  memory: IngestMemory;
  clock: Clock;
  log: Logger;
  /** Runs last in `finish`. `complete` is whether the whole publish was stored. */
  afterFinish(complete: boolean): Promise<void>;
}

/** The message omits the cause, which can contain file paths. The caller logs it. */
export function storeFailure(cause: unknown): WeirError {
  const reason = isDiskFull(cause) ? 'the disk is full' : 'the store failed';
  return new WeirError('ServiceUnavailable', `The stream cannot be recorded: ${reason}.`);
}

/** Joins the segmenter, which runs as frames arrive, to the writer, which runs as fast as the store allows. */
export class Recorder implements StreamReader {
  /** `pause` while the store is behind, until `onDrain`. */
  flow: Flow = 'continue';
  private readonly queue: BatchQueue;
  private readonly segmenter: Segmenter;
  private storing: Promise<void> | undefined;
  private finishing: Promise<void> | undefined;
  private flushDue = false;
  private stopped = false;
  private storeFailed = false;

  constructor(private readonly parts: RecorderParts) {
    this.queue = new BatchQueue(parts.memory, parts.clock);
    this.segmenter = new Segmenter(SEGMENT_FORMAT, parts.options, this.queue);
  }

  begin(start: StreamStart): void {
    this.queue.firstFrameAt = start.receivedAt;
    this.segmenter.begin(start);
  }

  write(frame: Frame): void {
    if (this.storeFailed || this.finishing) return;
    this.segmenter.write(frame);
    if (this.flow === 'continue' && this.queue.bufferedBytes >= this.parts.memory.streamLimit) {
      this.flow = 'pause';
      // Only a stored batch resumes the source, so there must be one.
      this.queue.flush();
    }
    this.startStoring();
  }

  end(): void {
    void this.finish();
  }

  /** Stores what has arrived so far, as soon as the store is free. */
  flush(): void {
    if (this.storing) this.flushDue = true;
    else this.queue.flush();
    this.startStoring();
  }

  /** Tells the publisher why the recording cannot go on. */
  stop(error: Error): void {
    if (this.stopped) return;
    this.stopped = true;
    this.parts.events.onError(error);
  }

  /** Stores the rest, ends the EVENT playlist and starts the reconnect window. Idempotent; never rejects. */
  finish(): Promise<void> {
    this.stopped = true;
    return (this.finishing ??= this.finalise());
  }

  private async finalise(): Promise<void> {
    try {
      this.segmenter.end();
      this.startStoring();
      await this.storing;
      if (!this.storeFailed) await this.parts.writer.end();
    } catch (error) {
      this.fail(error);
    }
    this.queue.clear();
    await this.parts.afterFinish(!this.storeFailed);
  }

  private startStoring(): void {
    if (this.queue.length > 0 && !this.storeFailed) this.storing ??= this.storeBatches();
  }

  private async storeBatches(): Promise<void> {
    const { queue, parts } = this;
    try {
      for (let batch = queue.oldest(); batch; batch = queue.oldest()) {
        const outcome = await parts.writer.write(batch, { moreWaiting: queue.length > 1 });
        if (outcome === 'segmentLost') this.segmentLost();
        queue.removeOldest();
        if (this.flushDue && queue.length === 0) {
          this.flushDue = false;
          queue.flush();
        }
        if (this.flow === 'pause' && queue.backlogBytes <= parts.memory.streamLimit / 2) {
          this.flow = 'continue';
          if (!this.stopped) parts.events.onDrain();
        }
      }
    } catch (error) {
      this.fail(error);
    }
    this.storing = undefined;
  }

  private segmentLost(): void {
    this.parts.log.warn(
      'The open segment was deleted or overwritten. Recording resumes at the next key frame.',
    );
    if (!this.queue.containsSegmentEnd) this.segmenter.requestBreak();
  }

  private fail(cause: unknown): void {
    this.storeFailed = true;
    this.parts.log.error({ err: cause }, 'storing the recording failed');
    this.stop(storeFailure(cause));
  }
}
