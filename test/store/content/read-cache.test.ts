import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { ReadCache } from '../../../src/store/content/read-cache.js';

const SIZE = 100;

/** A cache of objects that each repeat their name, and a count of the reads that got past it. */
function cacheOf(limitBytes) {
  const cache = new ReadCache(limitBytes);
  const state = { reads: {}, broken: false };
  const open = (name, size = SIZE) =>
    cache.read(name, size, async function* () {
      state.reads[name] = (state.reads[name] ?? 0) + 1;
      yield Buffer.alloc(size / 2, name);
      if (state.broken) throw new Error('damaged');
      yield Buffer.alloc(size / 2, name);
    });
  async function read(names, size = SIZE) {
    for (const name of names) expect(await buffer(open(name, size))).toEqual(Buffer.alloc(size, name));
  }
  return { state, open, read };
}

test('many concurrent readers cost two reads', async () => {
  const { state, read } = cacheOf(SIZE);
  await Promise.all(Array.from({ length: 1000 }, () => read('a')));
  await read('a');
  expect(state.reads).toEqual({ a: 2 });
});

test('what is read once displaces nothing, and what is hot displaces the coldest', async () => {
  const { state, read } = cacheOf(2 * SIZE);
  await read('aabb' + 'xyz' + 'ba' + 'cc' + 'acb');
  expect(state.reads).toEqual({ a: 2, b: 3, c: 2, x: 1, y: 1, z: 1 });
});

test('bytes that a slow reader holds still count towards the limit', async () => {
  const { state, open, read } = cacheOf(SIZE);
  await read('a');
  const slow = open('a');
  await slow.next();
  await read('bbb');
  await slow.return(undefined);
  await read('bbb');
  expect(state.reads).toEqual({ a: 2, b: 4 });
});

test('a failed read reaches all who waited for it, and takes no room', async () => {
  const { state, read } = cacheOf(SIZE);
  await read('a');
  state.broken = true;
  const outcomes = await Promise.allSettled([read('a'), read('a')]);
  expect(outcomes.map(({ reason }) => reason.message)).toEqual(['damaged', 'damaged']);
  state.broken = false;
  await read('aaa');
  expect(state.reads).toEqual({ a: 3 });
});

test.for([
  [0, SIZE],
  [1e9, 16_000_002],
])('with a limit of %i, %i bytes are never kept', async ([limit, size]) => {
  const { state, open } = cacheOf(limit);
  for (let count = 0; count < 3; count++) expect((await buffer(open('a', size))).length).toBe(size);
  expect(state.reads).toEqual({ a: 3 });
});
