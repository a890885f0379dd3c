import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { BackgroundJob } from '../base/background-job.js';

/** Keeps each job going: step after step while it has work, and after a rest when it has none or has failed. */
export class JobRunner {
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[];

  constructor(
    jobs: BackgroundJob[],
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
    while (!signal.aborted) {
      const more = await job.step(signal).catch((error: unknown) => {
        if (!signal.aborted) this.log.error({ job: job.name, err: error }, 'a background job failed');
        return false;
      });
      await (more ? nextTurn() : sleep(job.restMs, undefined, { signal }).catch(() => undefined));
    }
  }
}
