/** MPEG-TS counts time in ticks of 90 kHz. */
export const TICKS_PER_SECOND = 90_000;
export const TICKS_PER_MS = 90;

export function ticksToMs(ticks: number): number {
  return Math.round(ticks / TICKS_PER_MS);
}

/** Not rounded. */
export function samplesToTicks(samples: number, rate: number): number {
  return (samples * TICKS_PER_SECOND) / rate;
}
