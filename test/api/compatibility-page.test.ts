import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROUTES } from '../../src/api/dispatch/routes.js';

test('the compatibility page lists every operation that has a route', () => {
  const [present] = readFileSync('docs/compatibility.md', 'utf8').split('### Absent');
  const firstColumns = [...present.matchAll(/^\|([^|]+)\|/gm)].flatMap(
    ([, cell]) => cell.match(/\w+/g) ?? [],
  );
  expect(ROUTES.map(({ name }) => name).filter((name) => !firstColumns.includes(name))).toEqual([]);
});
