import { DAY, HOUR, type Clock } from '../base/clock.js';
import type { StateCatalog } from '../store/catalog/views.js';

const LAST_SEEN_STATE_KEY = 'clock/last-seen';
const MAX_JUMP_MS = 7 * DAY;
const WAIT_MS = HOUR;

/** Notices the wall clock jumping ahead, both while running and since the last run. */
export class ClockWatch {
  /** Wall clock minus monotonic clock, when the wall clock was last trusted. */
  private offset?: number;
  private jumpedAt?: number;
  private savedTime = 0;

  constructor(
    private readonly state: StateCatalog,
    private readonly clock: Clock,
  ) {}

  /** The time for age-based deletion. If `waiting` is set, deletion must wait, and it gives the reason. */
  async read(): Promise<{ now: number; waiting?: string }> {
    const { state, clock } = this;
    if (!clock.monotonic) return { now: clock.now() };
    if (this.offset === undefined) {
      const lastSeen = await state.read.getState(LAST_SEEN_STATE_KEY);
      this.offset ??= Number(lastSeen ?? clock.now()) - clock.monotonic();
    }
    const [now, monotonic] = [clock.now(), clock.monotonic()];
    const ahead = now - monotonic - this.offset;
    if (ahead > MAX_JUMP_MS && monotonic - (this.jumpedAt ??= monotonic) < WAIT_MS) {
      const days = Math.round(ahead / DAY);
      return {
        now,
        waiting: `The clock is ${days} days ahead of the last time seen. Deleting by age waits an hour, or until the clock is set back.`,
      };
    }
    this.offset = now - monotonic;
    this.jumpedAt = undefined;
    if (Math.abs(now - this.savedTime) > HOUR) {
      this.savedTime = now;
      // A full disk must not stop the jobs that make room.
      await state.write.setState({ name: LAST_SEEN_STATE_KEY, value: String(now) }).catch(() => undefined);
    }
    return { now };
  }
}
