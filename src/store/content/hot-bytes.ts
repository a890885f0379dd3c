import { LRUCache } from 'lru-cache';
import { disposeIfMarked } from '../../base/buffers.js';
import { SECOND } from '../../base/clock.js';

/** Holds ten seconds of a 12 Mbit/s stream. */
const MAX_OBJECT_BYTES = 16_000_000;
/** What is read twice within this time is hot, and what goes unread for as long is dropped. */
const HOT_MS = 30 * SECOND;
const MAX_NAMES = 10_000;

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
 * Keeps bytes that are read again and again, so that a crowd of viewers shares one read and one check. They get in
 * only when asked for a second time: a copy of a whole bucket then displaces nothing.
 */
export class HotBytes {
  private readonly askedOnce = new LRUCache<string, true>({ max: MAX_NAMES, ttl: HOT_MS });
  /** These cannot be dropped, and still count, so that slow readers cannot push memory past the limit. */
  private readonly inUse = new Map<string, Entry>();
  private readonly idle = new LRUCache<string, Entry>({
    max: MAX_NAMES,
    ttl: HOT_MS,
    ttlAutopurge: true,
    dispose: ({ size }) => (this.heldBytes -= size),
  });
  private heldBytes = 0;

  constructor(private readonly limitBytes: number) {}

  /** The same name must always stand for the same `size` bytes. Readers must not change them. */
  async *read(name: string, size: number, source: Source): AsyncGenerator<Buffer> {
    const entry = this.inUse.get(name) ?? this.wake(name) ?? this.admit(name, size, source);
    yield* entry ? this.lend(name, entry) : source();
  }

  private async *lend(name: string, entry: Entry): AsyncGenerator<Buffer> {
    entry.readers++;
    let bytes: Buffer | undefined;
    try {
      bytes = await entry.bytes;
      yield bytes;
    } finally {
      if (--entry.readers === 0) {
        this.inUse.delete(name);
        if (bytes) this.idle.set(name, entry);
        else this.heldBytes -= entry.size;
      }
    }
  }

  private wake(name: string): Entry | undefined {
    const entry = this.idle.get(name);
    this.idle.delete(name);
    return entry && this.use(name, entry);
  }

  private admit(name: string, size: number, source: Source): Entry | undefined {
    if (size > Math.min(MAX_OBJECT_BYTES, this.limitBytes)) return undefined;
    if (!this.askedOnce.has(name)) {
      this.askedOnce.set(name, true);
      return undefined;
    }
    while (this.heldBytes + size > this.limitBytes) if (!this.idle.pop()) return undefined;
    return this.use(name, { bytes: collect(source(), size), size, readers: 0 });
  }

  private use(name: string, entry: Entry): Entry {
    this.inUse.set(name, entry);
    this.heldBytes += entry.size;
    return entry;
  }
}
