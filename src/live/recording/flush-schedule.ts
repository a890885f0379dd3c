import { BufferPool } from './buffer-pool.js';

/** Leaves time to read the socket and to commit, so that a crash costs a stream no more than one. */
const FLUSH_INTERVAL_MS = 700;

/** A stream holds a second buffer while it is flushed. In turns, few do so at once. */
const TURNS = 4;

interface Flushable {
  flush(): void;
}

/** Flushes streams in groups, whose appends share catalog commits, and keeps their buffers while any is live. */
export class FlushSchedule<Stream extends Flushable> {
  readonly pool = new BufferPool();
  private readonly turns = new Map<Stream, number>();
  private added = 0;
  private turn = 0;
  private timer: NodeJS.Timeout | undefined;

  get streams(): Stream[] {
    return [...this.turns.keys()];
  }

  add(stream: Stream): void {
    this.turns.set(stream, this.added++ % TURNS);
    this.timer ??= setInterval(() => this.takeTurn(), FLUSH_INTERVAL_MS / TURNS).unref();
  }

  remove(stream: Stream): void {
    this.turns.delete(stream);
    if (this.turns.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.pool.clear();
  }

  private takeTurn(): void {
    this.turn = (this.turn + 1) % TURNS;
    for (const [stream, turn] of this.turns) if (turn === this.turn) stream.flush();
    if (this.turn === 0) this.pool.endRound();
  }
}
