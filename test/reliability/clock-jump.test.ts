import { expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/base/clock.js';
import { ClockWatch } from '../../src/server/clock-watch.js';

test('waits an hour after a jump, across a restart too, unless the clock comes back', async () => {
  let [wall, monotonic] = [1000 * DAY, 0];
  let note: string | undefined;
  const catalog = {
    read: { note: () => Promise.resolve(note) },
    write: { setNote: ({ value }: { value: string }) => Promise.resolve((note = value)) },
  };
  const start = () => new ClockWatch(catalog as never, { now: () => wall, monotonic: () => monotonic });
  const watch = start();
  expect(await watch.read()).toEqual({ now: wall });
  wall += 365 * DAY;
  expect((await watch.read()).waiting).toContain('365 days');
  expect((await start().read()).waiting).toContain('365 days');
  wall -= 365 * DAY;
  expect(await watch.read()).toEqual({ now: wall });
  wall += 365 * DAY;
  expect((await watch.read()).waiting).toBeDefined();
  monotonic += HOUR;
  expect(await watch.read()).toEqual({ now: wall });
});
