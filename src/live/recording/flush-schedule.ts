import { BatchTimer } from '../../base/batch-timer.js';
import type { IngestMemory } from './ingest-memory.js';

/**
 * A 700 ms round leaves time to read the socket and to commit, so that a crash loses at most a second of a
 * stream. A stream needs a second buffer during its flush, so flushes are spread over the round.
 */
export const FLUSH_ROUND_MS = 700;
const TIMER_OPTIONS = { roundMs: FLUSH_ROUND_MS, ticksPerRound: 14, groupSize: 16 };

interface Flushable {
  flush(): void;
}

/**
 * Flushes streams in groups, so that their appends share catalog commits. Empties the pool after the last
 * stream.
 */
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
