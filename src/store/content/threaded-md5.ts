import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { SECOND } from '../../base/clock.js';
import type { Md5Request } from './md5-thread.js';

// A thread cannot load TypeScript, so the package's import map names the built file.
const THREAD_FILE = createRequire(import.meta.url).resolve('#md5-thread');
const MOST_THREADS = Math.max(1, Math.min(4, availableParallelism() - 1));
const BLOCK_BYTES = 512 * 1024;
/** Enough to keep a thread busy while the event loop has other work. */
const BLOCKS_QUEUED = 12;
/** A thread takes some 10 MB, which a server without large uploads should not pay. */
const IDLE_MS = 10 * SECOND;

const threads = new Set<Md5Thread>();
let bodyCount = 0;

class Md5Thread {
  private bodies = 0;
  private readonly freeBlocks: Buffer[] = [];
  private readonly awaiting: { answer: Promise<string>; resolve: (md5: string) => void }[] = [];
  private idleTimer: NodeJS.Timeout | undefined;
  // Without a listener for "error", a crash of the thread ends the process, and not in a wrong ETag.
  private readonly worker = new Worker(THREAD_FILE, {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 2 },
  }).on('message', (md5: string) => this.awaiting.shift()?.resolve(md5));

  /** The least busy thread, or a new one. It runs at least until `leave`. */
  static join(): Md5Thread {
    let [thread] = [...threads].sort((a, b) => a.bodies - b.bodies);
    if (!thread || (thread.bodies > 0 && threads.size < MOST_THREADS)) threads.add((thread = new Md5Thread()));
    thread.bodies++;
    thread.worker.ref();
    clearTimeout(thread.idleTimer);
    return thread;
  }

  leave(): void {
    if (--this.bodies > 0) return;
    this.worker.unref();
    this.idleTimer = setTimeout(() => {
      threads.delete(this);
      void this.worker.terminate();
    }, IDLE_MS).unref();
  }

  async emptyBlock(): Promise<Buffer> {
    while (this.awaiting.length >= BLOCKS_QUEUED) await this.awaiting[0]?.answer;
    return this.freeBlocks.pop() ?? Buffer.from(new SharedArrayBuffer(BLOCK_BYTES));
  }

  hash(body: number, block: Buffer, length: number, isLast: boolean): Promise<string> {
    this.worker.postMessage({ body, block: block.subarray(0, length), isLast } satisfies Md5Request);
    let resolve: (md5: string) => void = () => undefined;
    const answer = new Promise<string>((settle) => (resolve = settle)).finally(() => this.freeBlocks.push(block));
    this.awaiting.push({ answer, resolve });
    return answer;
  }
}

/** The MD5 of one large body, worked out on another thread. Call `digest` once, also after a failure. */
export class ThreadedMd5 {
  private readonly thread = Md5Thread.join();
  private readonly body = bodyCount++;
  private block: Buffer | undefined;
  private filled = 0;

  /** The chunk has been copied once this resolves. It waits while the thread is behind. */
  async update(chunk: Buffer): Promise<void> {
    for (let at = 0; at < chunk.length;) {
      const block = (this.block ??= await this.thread.emptyBlock());
      // Buffer's copy is a memcpy, where a typed array's would write to shared memory word by word.
      const copied = chunk.copy(block, this.filled, at);
      at += copied;
      this.filled += copied;
      if (this.filled === BLOCK_BYTES) void this.send(block, false);
    }
  }

  async digest(): Promise<Buffer> {
    const md5 = await this.send(this.block ?? (await this.thread.emptyBlock()), true);
    this.thread.leave();
    return Buffer.from(md5, 'hex');
  }

  private send(block: Buffer, isLast: boolean): Promise<string> {
    const answer = this.thread.hash(this.body, block, this.filled, isLast);
    this.block = undefined;
    this.filled = 0;
    return answer;
  }
}
