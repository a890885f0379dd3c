import { releaseBuffer } from '../../base/buffers.js';

const MIN_BUFFER_BYTES = 64 * 1024;
const MAX_CACHED_BYTES = 1024 * 1024;
const MAX_IDLE_BYTES = 64 * 1024 * 1024;
const IDLE_ROUNDS_KEPT = 30;

interface Idle {
  buffer: Buffer;
  sinceRound: number;
}

/** Lends buffers whose sizes are powers of two. Fresh ones cost a page fault per 4 KiB and wake the collector. */
export class BufferPool {
  lentBytes = 0;
  /** By size, the longest idle first. */
  private readonly idle = new Map<number, Idle[]>();
  private idleBytes = 0;
  private round = 0;

  take(atLeast: number): Buffer {
    const size = 2 ** Math.ceil(Math.log2(Math.max(atLeast, MIN_BUFFER_BYTES)));
    const kept = this.idle.get(size)?.pop();
    if (kept) this.idleBytes -= size;
    this.lentBytes += size;
    return kept?.buffer ?? Buffer.allocUnsafeSlow(size);
  }

  giveBack(buffer: Buffer): void {
    const size = buffer.length;
    if (size < MIN_BUFFER_BYTES) return;
    this.lentBytes -= size;
    if (size > MAX_CACHED_BYTES || this.idleBytes + size > MAX_IDLE_BYTES) {
      releaseBuffer(buffer);
      return;
    }
    const sameSize = this.idle.get(size) ?? [];
    sameSize.push({ buffer, sinceRound: this.round });
    this.idle.set(size, sameSize);
    this.idleBytes += size;
  }

  /** Lets go of buffers that have long been idle, or one stall of the disk would raise memory for good. */
  endRound(): void {
    const oldestKept = ++this.round - IDLE_ROUNDS_KEPT;
    for (const [size, sameSize] of this.idle) {
      const stale = sameSize.filter(({ sinceRound }) => sinceRound < oldestKept).length;
      for (const { buffer } of sameSize.splice(0, stale)) releaseBuffer(buffer);
      this.idleBytes -= size * stale;
    }
  }

  clear(): void {
    this.idle.clear();
    this.idleBytes = 0;
  }
}
