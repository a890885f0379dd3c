/** Work that goes on beside requests, in steps short enough to stop between. */
export interface BackgroundJob {
  readonly name: string;
  /** How long to rest once there is nothing left to do. */
  readonly idleDelayMs: number;
  /** Otherwise one node of a cluster runs it for all. */
  readonly onEveryNode?: boolean;
  /** Waits after the clock jumps ahead. Its steps judge ages by the `now` that they are given. */
  readonly deletesByAge?: boolean;
  /** Does one bounded batch. Resolves to whether more work is waiting. */
  step(signal?: AbortSignal, now?: number): Promise<boolean>;
}

export interface JobStatus {
  name: string;
  running: boolean;
  /** Another node of the cluster has the job. */
  elsewhere?: true;
  /** When it last ran out of work. */
  lastFinishedAt?: number;
  /** Why its latest step failed, if it did. */
  lastError?: string;
  /** Why it is holding back, if it is. */
  waiting?: string;
  failures: number;
}
