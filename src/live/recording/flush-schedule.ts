import { BatchTimer } from '../../base/batch-timer.js';
import type { IngestMemory } from './ingest-memory.js';

/**
 * The round leaves time to read the socket and to commit, so that a crash costs a stream no more than a second.
 * A stream holds a second buffer while it is flushed. In turns, few do so at once.
 */
const TIMER_OPTIONS = { roundMs: 700, ticksPerRound: 14, groupSize: 16 };

interface Flushable {
  flush(): void;
}

/** Flushes streams in groups, whose appends share catalog commits, and keeps their buffers while any is live. */
export class FlushSchedule<Stream extends Flushable> {
  private readonly timer = new BatchTimer<Stream>(
    TIMER_OPTIONS,
    (stream) => stream.flush(),
    () => this.memory.endRound(),
  );

  constructor(private readonly memory: IngestMemory) {}

  get streams(): Stream[] {
    return this.timer.members;
  }

  add(stream: Stream): void {
    this.timer.add(stream);
    this.memory.streams++;
  }

  remove(stream: Stream): void {
    this.timer.remove(stream);
    if (--this.memory.streams === 0) this.memory.clear();
  }
}
