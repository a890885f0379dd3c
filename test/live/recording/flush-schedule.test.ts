import { expect, onTestFinished, test, vi } from 'vitest';
import { FlushSchedule } from '../../../src/live/recording/flush-schedule.js';

test('flushes every stream once in 700 ms, a quarter of them at a time, until it is removed', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const schedule = new FlushSchedule();
  const streams = Array.from({ length: 8 }, () => ({ flush: vi.fn() }));
  const counts = () => streams.map(({ flush }) => flush.mock.calls.length);
  for (const stream of streams) schedule.add(stream);

  vi.advanceTimersByTime(175);
  expect(counts().filter(Boolean)).toHaveLength(2);
  vi.advanceTimersByTime(525);
  expect(counts()).toEqual([1, 1, 1, 1, 1, 1, 1, 1]);
  schedule.remove(streams[0]);
  vi.advanceTimersByTime(700);
  expect(counts()).toEqual([1, 2, 2, 2, 2, 2, 2, 2]);
  for (const stream of streams) schedule.remove(stream);
  expect(vi.getTimerCount()).toBe(0);
});
