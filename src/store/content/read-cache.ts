import { LRUCache } from 'lru-cache';
import { disposeIfMarked } from '../../base/buffers.js';
import { SECOND } from '../../base/clock.js';

/** Enough for ten seconds of a 12 Mbit/s stream. */
const MAX_OBJECT_BYTES = 16_000_000;
/** An entry is cached on its second read within this time, and evicted after this long without a read. */
const TTL_MS = 30 * SECOND;
const MAX_ENTRIES = 10_000;

type Source = () => AsyncIterable<Buffer>;

interface Entry {
  bytes: Promise<Buffer>;
  size: number;
  readers: number;
}

async function collect(chunks: AsyncIterable<Buffer>, size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(size);
  let filled = 0;
  for await (const chunk of chunks) {
    filled += chunk.copy(bytes, filled);
    disposeIfMarked(chunk);
  }
  return bytes.subarray(0, filled);
}

/**
 * Caches frequently read bytes, so that many viewers share one read and one checksum check. Bytes are cached only on
 * their second read, so copying a whole bucket evicts nothing.
 */
export class ReadCache {
  private readonly readOnce = new LRUCache<string, true>({ max: MAX_ENTRIES, ttl: TTL_MS });
  /** Entries being read cannot be evicted. They count towards the limit, so that slow readers cannot exceed it. */
  private readonly inUse = new Map<string, Entry>();
  private readonly idle = new LRUCache<string, Entry>({
    max: MAX_ENTRIES,
    ttl: TTL_MS,
    ttlAutopurge: true,
    dispose: ({ size }) => (this.cachedBytes -= size),
  });
  private cachedBytes = 0;

  constructor(private readonly limitBytes: number) {}

  /** A name must always refer to the same `size` bytes. Readers must not modify them. */
  async *read(name: string, size: number, source: Source): AsyncGenerator<Buffer> {
    const entry = this.inUse.get(name) ?? this.takeIdle(name) ?? this.admit(name, size, source);
    yield* entry ? this.readEntry(name, entry) : source();
  }

  private async *readEntry(name: string, entry: Entry): AsyncGenerator<Buffer> {
    entry.readers++;
    let bytes: Buffer | undefined;
    try {
      bytes = await entry.bytes;
      yield bytes;
    } finally {
      if (--entry.readers === 0) {
        this.inUse.delete(name);
        if (bytes) this.idle.set(name, entry);
        else this.cachedBytes -= entry.size;
      }
    }
  }

  private takeIdle(name: string): Entry | undefined {
    const entry = this.idle.get(name);
    this.idle.delete(name);
    return entry && this.markInUse(name, entry);
  }

  private admit(name: string, size: number, source: Source): Entry | undefined {
    if (size > Math.min(MAX_OBJECT_BYTES, this.limitBytes)) return undefined;
    if (!this.readOnce.has(name)) {
      this.readOnce.set(name, true);
      return undefined;
    }
    while (this.cachedBytes + size > this.limitBytes) if (!this.idle.pop()) return undefined;
    return this.markInUse(name, { bytes: collect(source(), size), size, readers: 0 });
  }

  private markInUse(name: string, entry: Entry): Entry {
    this.inUse.set(name, entry);
    this.cachedBytes += entry.size;
    return entry;
  }
}
