import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { SECOND } from '../../../base/clock.js';
import type { HashResponse, HashRequest } from './hash-thread.js';

// A thread cannot load TypeScript, so the package's import map names the built file.
const THREAD_FILE = createRequire(import.meta.url).resolve('#hash-thread');
const MAX_THREADS = Math.min(4, availableParallelism());
/** Idle threads are stopped, because each takes about 10 MB. */
const IDLE_MS = 10 * SECOND;

const threads = new Set<HashThread>();
let hashCount = 0;

class HashThread {
  private users = 0;
  private idleTimer: NodeJS.Timeout | undefined;
  private readonly pending: ((response: HashResponse) => void)[] = [];
  // With no "error" listener, a crash of the thread ends the process, so it cannot cause a wrong checksum.
  private readonly worker = new Worker(THREAD_FILE, {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 2 },
  }).on('message', (response: HashResponse) => this.pending.shift()?.(response));

  /** The least busy thread, or a new one. It runs at least until `release`. */
  static acquire(): HashThread {
    let [thread] = [...threads].sort((a, b) => a.users - b.users);
    if (!thread || (thread.users > 0 && threads.size < MAX_THREADS)) {
      threads.add((thread = new HashThread()));
    }
    thread.users++;
    thread.worker.ref();
    clearTimeout(thread.idleTimer);
    return thread;
  }

  release(): void {
    if (--this.users > 0) return;
    this.worker.unref();
    this.idleTimer = setTimeout(() => {
      threads.delete(this);
      void this.worker.terminate();
    }, IDLE_MS).unref();
  }

  send(request: HashRequest): Promise<HashResponse> {
    this.worker.postMessage(request, request.block && [request.block.buffer]);
    return new Promise((resolve) => this.pending.push(resolve));
  }
}

/** One hash of one body, computed on another thread. Call `digest` once, even after a failure. */
export class ThreadedHash {
  private readonly thread = HashThread.acquire();
  private readonly hash = hashCount++;

  constructor(private readonly algorithm: HashRequest['algorithm']) {}

  /** Transfers the block, which must own its memory, to the thread. Resolves to the same bytes, transferred back. */
  update(block: Uint8Array<ArrayBuffer>): Promise<Uint8Array<ArrayBuffer>> {
    const { hash, algorithm } = this;
    return this.thread.send({ hash, algorithm, block }) as Promise<Uint8Array<ArrayBuffer>>;
  }

  /** In hex. */
  async digest(): Promise<string> {
    const { hash, algorithm } = this;
    const digest = await this.thread.send({ hash, algorithm });
    this.thread.release();
    return digest as string;
  }
}
