import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { KeyedLock } from '../../src/base/keyed-lock.js';
import { Semaphore } from '../../src/base/semaphore.js';

const refusal = () => new Error('refused');
const outcomesOf = async (tasks) =>
  (await Promise.allSettled(tasks)).map(({ value, reason }) => value ?? reason.message);

test('tasks start in order, no more at once than allowed, and a failure frees its permit', async () => {
  const semaphore = new Semaphore(2);
  const started = [];
  let running = 0;
  const task = (name) =>
    semaphore.run(async () => {
      started.push(`${name}${++running}`);
      await nextTurn();
      running--;
      if (name === 'a') throw new Error('failed');
      return name;
    });
  expect(await outcomesOf([...'abcd'].map(task))).toEqual(['failed', 'b', 'c', 'd']);
  expect([started, semaphore.isIdle]).toEqual([['a1', 'b2', 'c2', 'd2'], true]);
});

test.for([
  [{ maxWaiting: 1 }, ['a', 'b', 'refused']],
  [{ maxWaitMs: 0 }, ['a', 'refused', 'refused']],
])('with %o, waiters are refused and no permit is lost', async ([limits, outcomes]) => {
  const semaphore = new Semaphore(1, { ...limits, refusal });
  expect(await outcomesOf([...'abc'].map((name) => semaphore.run(() => nextTurn(name))))).toEqual(outcomes);
  expect(semaphore.isIdle).toBe(true);
});

test('rejecting the waiters leaves the running task alone', async () => {
  const semaphore = new Semaphore(1);
  const tasks = [...'ab'].map((name) => semaphore.run(() => nextTurn(name)));
  semaphore.rejectWaiting(refusal());
  expect([await outcomesOf(tasks), semaphore.isIdle]).toEqual([['a', 'refused'], true]);
});

test('a keyed lock orders the tasks of one key only, and forgets the key afterwards', async () => {
  const lock = new KeyedLock();
  const events = [];
  const task = (key, name) =>
    lock.run(key, async () => events.push(name) && events.push(`/${await nextTurn(name)}`));
  await Promise.all([task('x', 'a'), task('x', 'b'), task('y', 'c')]);
  expect(events.slice(0, 4)).toEqual(['a', 'c', '/a', 'b']);
  expect([lock.isBusy('x'), lock.isBusy('y')]).toEqual([false, false]);
});
