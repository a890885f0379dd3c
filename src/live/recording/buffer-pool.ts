const SMALLEST = 64 * 1024;
const LARGEST_KEPT = 1024 * 1024;
const MAX_IDLE_BYTES = 64 * 1024 * 1024;

/** Lends buffers whose sizes are powers of two. Fresh ones cost a page fault per 4 KiB and wake the collector. */
export class BufferPool {
  private readonly idle = new Map<number, Buffer[]>();
  private idleBytes = 0;

  take(atLeast: number): Buffer {
    const size = 2 ** Math.ceil(Math.log2(Math.max(atLeast, SMALLEST)));
    const buffer = this.idle.get(size)?.pop();
    if (buffer) this.idleBytes -= size;
    return buffer ?? Buffer.allocUnsafeSlow(size);
  }

  giveBack(buffer: Buffer): void {
    const size = buffer.length;
    if (size < SMALLEST || size > LARGEST_KEPT || this.idleBytes + size > MAX_IDLE_BYTES) return;
    const sameSize = this.idle.get(size) ?? [];
    sameSize.push(buffer);
    this.idle.set(size, sameSize);
    this.idleBytes += size;
  }

  clear(): void {
    this.idle.clear();
    this.idleBytes = 0;
  }
}
