import { createHash } from 'node:crypto';

/** `--mode long` turns the quick seeded runs into long ones. */
export const isLongRun = import.meta.env.MODE === 'long';

/** Fixed, unless SEED names another to explore or to repeat a failure with. */
const SEED = Number(process.env.SEED ?? 1);

export const fuzzRuns = (quick: number) => ({ seed: SEED, numRuns: isLongRun ? quick * 200 : quick });

/** A seeded source of numbers from 0 up to 1. */
export function seededRandom(...stream) {
  let count = 0;
  return () =>
    createHash('md5')
      .update([SEED, ...stream, count++].join())
      .digest()
      .readUInt32BE() /
    2 ** 32;
}
