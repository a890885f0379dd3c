import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { SECOND } from '../../../base/clock.js';
import type { HashAnswer, HashRequest } from './hash-thread.js';

// A thread cannot load TypeScript, so the package's import map names the built file.
const THREAD_FILE = createRequire(import.meta.url).resolve('#hash-thread');
const MAX_THREADS = Math.min(4, availableParallelism());
/** A thread takes some 10 MB, which a server without large uploads should not pay. */
const IDLE_MS = 10 * SECOND;

const threads = new Set<HashThread>();
let hashCount = 0;

class HashThread {
  private users = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private readonly awaiting: ((answer: HashAnswer) => void)[] = [];
  // Without a listener for "error", a crash of the thread ends the process, and never in a wrong checksum.
  private readonly worker = new Worker(THREAD_FILE, {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 2 },
  }).on('message', (answer: HashAnswer) => this.awaiting.shift()?.(answer));

  /** The least busy thread, or a new one. It runs at least until `leave`. */
  static join(): HashThread {
    let [thread] = [...threads].sort((a, b) => a.users - b.users);
    if (!thread || (thread.users > 0 && threads.size < MAX_THREADS)) {
      threads.add((thread = new HashThread()));
    }
    thread.users++;
    thread.worker.ref();
    clearTimeout(thread.idleTimer);
    return thread;
  }

  leave(): void {
    if (--this.users > 0) return;
    this.worker.unref();
    this.idleTimer = setTimeout(() => {
      threads.delete(this);
      void this.worker.terminate();
    }, IDLE_MS).unref();
  }

  ask(request: HashRequest): Promise<HashAnswer> {
    this.worker.postMessage(request, request.block && [request.block.buffer]);
    return new Promise((resolve) => this.awaiting.push(resolve));
  }
}

/** One hash of one body, worked out on another thread. Call `digest` once, also after a failure. */
export class ThreadedHash {
  private readonly thread = HashThread.join();
  private readonly hash = hashCount++;

  constructor(private readonly algorithm: HashRequest['algorithm']) {}

  /** Moves the block, which must own its memory, to the thread. Resolves to the same bytes, moved back. */
  update(block: Uint8Array<ArrayBuffer>): Promise<Uint8Array<ArrayBuffer>> {
    const { hash, algorithm } = this;
    return this.thread.ask({ hash, algorithm, block }) as Promise<Uint8Array<ArrayBuffer>>;
  }

  /** In hex. */
  async digest(): Promise<string> {
    const { hash, algorithm } = this;
    const digest = await this.thread.ask({ hash, algorithm });
    this.thread.leave();
    return digest as string;
  }
}
