import { releaseBuffer } from '../../base/buffers.js';

const MIN_BUFFER_BYTES = 64 * 1024;
const MAX_CACHED_BYTES = 1024 * 1024;
const MAX_IDLE_BYTES = 64 * 1024 * 1024;
const IDLE_ROUNDS_KEPT = 30;

interface IdleBuffer {
  buffer: Buffer;
  sinceRound: number;
}

/**
 * Reuses buffers whose sizes are powers of two. New ones cost a page fault per 4 KiB and trigger garbage
 * collection.
 */
export class BufferPool {
  bytesInUse = 0;
  /** By size, the longest idle first. */
  private readonly idle = new Map<number, IdleBuffer[]>();
  private idleBytes = 0;
  private round = 0;

  acquire(atLeast: number): Buffer {
    const size = 2 ** Math.ceil(Math.log2(Math.max(atLeast, MIN_BUFFER_BYTES)));
    const reused = this.idle.get(size)?.pop();
    if (reused) this.idleBytes -= size;
    this.bytesInUse += size;
    return reused?.buffer ?? Buffer.allocUnsafeSlow(size);
  }

  release(buffer: Buffer): void {
    const size = buffer.length;
    if (size < MIN_BUFFER_BYTES) return;
    this.bytesInUse -= size;
    if (size > MAX_CACHED_BYTES || this.idleBytes + size > MAX_IDLE_BYTES) {
      releaseBuffer(buffer);
      return;
    }
    const sameSize = this.idle.get(size) ?? [];
    sameSize.push({ buffer, sinceRound: this.round });
    this.idle.set(size, sameSize);
    this.idleBytes += size;
  }

  /** Frees buffers that have long been idle. Otherwise one disk stall would raise memory use permanently. */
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
