import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.js';
import { isDiskFull, messageOf, WeirError } from '../../base/errors.js';
import { UnsupportedVideoError } from '../../media/errors.js';
import type { FlvTag } from '../../media/flv.js';
import { Remuxer, type StreamStats } from '../../media/remuxer.js';
import type { SegmentOptions } from '../../media/segmenter.js';
import { BatchQueue } from './batch-queue.js';
import type { IngestMemory } from './ingest-memory.js';
import type { PublishWriter } from './publish-writer.js';

export interface RecorderEvents {
  onDrain(): void;
  /** Called at most once, with a message for the publisher. Later tags are ignored. */
  onError(error: Error): void;
}

export interface Recorder {
  /** False means that the store is behind: stop reading from the publisher until `onDrain`. */
  write(tag: FlvTag): boolean;
  /** Measured from the stream, whatever its metadata says. */
  stats(): StreamStats;
  /** Stores the rest, ends the EVENT playlist and starts the reconnect window. Idempotent; never rejects. */
  finish(): Promise<void>;
}

interface RecorderParts {
  writer: PublishWriter;
  options: SegmentOptions;
  events: RecorderEvents;
  /** Reading stops at the stream's limit, and goes on at half of it. */
  memory: IngestMemory;
  clock: Clock;
  log: Logger;
  /** Runs last in `finish`, and is told whether the publish was stored to its end. */
  afterFinish(complete: boolean): Promise<void>;
}

/** The cause goes to the log: it can name files, which are no business of the publisher's. */
export function storeFailure(cause: unknown): WeirError {
  const reason = isDiskFull(cause) ? 'the disk is full' : 'the store failed';
  return new WeirError('ServiceUnavailable', `The stream cannot be recorded: ${reason}.`);
}

/** Joins the remuxer, which runs as tags arrive, to the writer, which runs as fast as the store allows. */
export class StreamRecorder implements Recorder {
  private readonly queue: BatchQueue;
  private readonly remuxer: Remuxer;
  private storing: Promise<void> | undefined;
  private finishing: Promise<void> | undefined;
  private flushDue = false;
  private paused = false;
  private stopped = false;
  private storeFailed = false;

  constructor(private readonly parts: RecorderParts) {
    this.queue = new BatchQueue(parts.memory, parts.clock);
    this.remuxer = new Remuxer(parts.options, this.queue, (message) => parts.log.warn(message));
  }

  write(tag: FlvTag): boolean {
    if (this.stopped) return true;
    try {
      if (this.remuxer.write(tag)) this.queue.firstFrameAt ??= this.parts.clock.now();
    } catch (error) {
      if (!(error instanceof UnsupportedVideoError)) this.parts.log.error({ err: error }, 'remuxing failed');
      this.stop(error instanceof Error ? error : new Error(messageOf(error)));
      return true;
    }
    if (!this.paused && this.queue.heldBytes >= this.parts.memory.streamLimit) {
      this.paused = true;
      // Only a stored batch resumes the source, so there must be one.
      this.queue.flush();
    }
    this.startStoring();
    return !this.paused;
  }

  stats(): StreamStats {
    return this.remuxer.stats();
  }

  /** Stores what has arrived so far, as soon as the store is free. */
  flush(): void {
    if (this.storing) this.flushDue = true;
    else this.queue.flush();
    this.startStoring();
  }

  /** Takes no more tags, and tells the publisher why. */
  stop(error: Error): void {
    if (this.stopped) return;
    this.stopped = true;
    this.parts.events.onError(error);
  }

  finish(): Promise<void> {
    this.stopped = true;
    return (this.finishing ??= this.storeRest());
  }

  private async storeRest(): Promise<void> {
    try {
      this.remuxer.end();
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
        if (await parts.writer.write(batch, queue.length > 1)) this.segmentLost();
        queue.removeOldest();
        if (this.flushDue && queue.length === 0) {
          this.flushDue = false;
          queue.flush();
        }
        if (this.paused && queue.backlog <= parts.memory.streamLimit / 2) {
          this.paused = false;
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
    if (!this.queue.holdsSegmentEnd) this.remuxer.requestBreak();
  }

  private fail(cause: unknown): void {
    this.storeFailed = true;
    this.parts.log.error({ err: cause }, 'storing the recording failed');
    this.stop(storeFailure(cause));
  }
}
