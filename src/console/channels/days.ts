// Days are those of the browser's time zone, written as a date field holds them: 2030-01-31.

/** The local date and time, as ISO 8601 writes them. */
export const localIso = (time: number): string =>
  new Date(time - new Date(time).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);

export const dayOf = (time: number): string => localIso(time).slice(0, 10);

export function midnightOf(day: string, daysLater = 0): number {
  const date = new Date(`${day}T00:00`);
  return date.setDate(date.getDate() + daysLater);
}
