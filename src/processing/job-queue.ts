import { WeirError } from '../base/errors.js';
import { Semaphore } from '../base/semaphore.js';

/** Limits how many jobs run and how many wait. Any more are refused. */
export function jobQueue({ running, waiting }: { running: number; waiting: number }): Semaphore {
  const refusal = (): Error =>
    new WeirError('ServiceUnavailable', 'Too many processing jobs are waiting. Try again shortly.');
  return new Semaphore(running, { maxWaiting: waiting, refusal });
}
