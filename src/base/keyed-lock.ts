import { Semaphore } from './semaphore.js';

/** Runs the tasks of one key one after another, in order of arrival. */
export class KeyedLock {
  private readonly locks = new Map<string, Semaphore>();

  isBusy(key: string): boolean {
    return this.locks.has(key);
  }

  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const lock = this.locks.get(key) ?? new Semaphore(1);
    this.locks.set(key, lock);
    try {
      return await lock.run(task);
    } finally {
      if (lock.isIdle && this.locks.get(key) === lock) this.locks.delete(key);
    }
  }
}
