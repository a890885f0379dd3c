import { expect, test } from 'vitest';
import { BufferPool } from '../../../src/live/recording/buffer-pool.js';

test('the pool keeps the buffer in steady use, and lets go of those that a burst left', () => {
  const pool = new BufferPool();
  const burst = Array.from({ length: 5 }, () => pool.acquire(100_000));
  for (const buffer of burst) pool.release(buffer);
  for (let round = 0; round < 31; round++) {
    pool.release(pool.acquire(100_000));
    pool.endRound();
  }
  const reused = burst.map(() => burst.includes(pool.acquire(100_000)));
  expect(reused).toEqual([true, false, false, false, false]);
});
