import { BufferPool } from './buffer-pool.js';

export interface IngestLimits {
  /** The most that one stream may buffer. */
  streamBytes: number;
  /** The most that all streams together may buffer. */
  totalBytes: number;
}

/** The memory for video that is not stored yet. Once the total is used up, each stream gets an equal share. */
export class IngestMemory extends BufferPool {
  /** How many streams are being recorded. */
  streams = 0;

  constructor(private readonly limits: IngestLimits) {
    super();
  }

  get isExhausted(): boolean {
    return this.bytesInUse >= this.limits.totalBytes;
  }

  /** The most that a stream may hold now before its source is paused. */
  get streamLimit(): number {
    const { streamBytes, totalBytes } = this.limits;
    return this.isExhausted ? Math.min(streamBytes, totalBytes / Math.max(this.streams, 1)) : streamBytes;
  }
}
