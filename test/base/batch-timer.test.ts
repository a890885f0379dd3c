import { beforeEach, expect, test, vi } from 'vitest';
import { BatchTimer } from '../../src/base/batch-timer.js';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  return () => vi.useRealTimers();
});

/** `visited(ms)` lets time pass, and lists the members visited, with a "|" after each round. */
function rotaOf(members: string) {
  let visits = '';
  const timer = new BatchTimer(
    { roundMs: 300, ticksPerRound: 3, groupSize: 2 },
    (member) => (visits += member),
    () => (visits += '|'),
  );
  for (const member of members) timer.add(member);
  const visited = (ms) => ((visits = ''), vi.advanceTimersByTime(ms), visits);
  return { timer, visited };
}

test.for([
  ['a', ['a', '', '|']],
  ['abc', ['ab', 'c', '|']],
  ['abcdefgh', ['abg', 'cdh', 'ef|']],
])('%s fill one group before the next, and then share them evenly', ([members, expected]) => {
  const { visited } = rotaOf(members);
  expect([100, 100, 100, 100, 100, 100].map(visited)).toEqual([...expected, ...expected]);
});

test('a newcomer takes a free place, and nothing runs once all have left', () => {
  const { timer, visited } = rotaOf('abc');
  timer.remove('a');
  timer.add('d');
  expect(visited(300)).toBe('bdc|');
  for (const member of timer.members) timer.remove(member);
  expect(vi.getTimerCount()).toBe(0);
  timer.add('e');
  expect(visited(300)).toBe('e|');
});

test('after a long stall, one round is made up at once and no more', () => {
  const { visited } = rotaOf('abc');
  const now = performance.now.bind(performance);
  vi.spyOn(performance, 'now').mockImplementation(() => now() + 10_000);
  expect(visited(110)).toBe('abc|abc');
});
