import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { BackgroundJob, JobStatus } from '../base/background-job.js';
import type { Clock } from '../base/clock.js';
import { messageOf } from '../base/errors.js';

/** Keeps each job going: step after step while it has work, and after a rest when it has none or has failed. */
export class JobRunner {
  readonly statuses: JobStatus[] = [];
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[];

  constructor(
    jobs: BackgroundJob[],
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    setMaxListeners(0, this.stopping.signal);
    this.loops = jobs.map((job) => this.run(job));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops);
  }

  private async run(job: BackgroundJob): Promise<void> {
    const { signal } = this.stopping;
    const status: JobStatus = { name: job.name, running: false, failures: 0 };
    this.statuses.push(status);
    while (!signal.aborted) {
      status.running = true;
      status.running = await this.step(job, status, signal);
      await (status.running ? nextTurn() : sleep(job.restMs, undefined, { signal }).catch(() => undefined));
    }
  }

  private async step(job: BackgroundJob, status: JobStatus, signal: AbortSignal): Promise<boolean> {
    try {
      const more = await job.step(signal);
      status.lastError = undefined;
      if (!more) status.lastFinishedAt = this.clock.now();
      return more;
    } catch (error) {
      if (signal.aborted) return false;
      status.lastError = messageOf(error);
      status.failures++;
      this.log.error({ job: job.name, err: error }, 'a background job failed');
      return false;
    }
  }
}
