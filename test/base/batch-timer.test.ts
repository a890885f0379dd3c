import { beforeEach, expect, test, vi } from 'vitest';
import { Rota } from '../../src/base/batch-timer.js';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  return () => vi.useRealTimers();
});

/** `visited(ms)` lets time pass, and spells who had a turn, with a "|" after each round. */
function rotaOf(members: string) {
  let visits = '';
  const rota = new Rota(
    { roundMs: 300, turns: 3, groupSize: 2 },
    (member) => (visits += member),
    () => (visits += '|'),
  );
  for (const member of members) rota.add(member);
  const visited = (ms) => ((visits = ''), vi.advanceTimersByTime(ms), visits);
  return { rota, visited };
}

test.for([
  ['a', ['a', '', '|']],
  ['abc', ['ab', 'c', '|']],
  ['abcdefgh', ['abg', 'cdh', 'ef|']],
])('%s fill one turn before the next, and then share them evenly', ([members, expected]) => {
  const { visited } = rotaOf(members);
  expect([100, 100, 100, 100, 100, 100].map(visited)).toEqual([...expected, ...expected]);
});

test('a newcomer takes a free place, and nothing runs once all have left', () => {
  const { rota, visited } = rotaOf('abc');
  rota.remove('a');
  rota.add('d');
  expect(visited(300)).toBe('bdc|');
  for (const member of rota.members) rota.remove(member);
  expect(vi.getTimerCount()).toBe(0);
  rota.add('e');
  expect(visited(300)).toBe('e|');
});

test('after a long stall, one round is made up at once and no more', () => {
  const { visited } = rotaOf('abc');
  const now = performance.now.bind(performance);
  vi.spyOn(performance, 'now').mockImplementation(() => now() + 10_000);
  expect(visited(110)).toBe('abc|abc');
});
