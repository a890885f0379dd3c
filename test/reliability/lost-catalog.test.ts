import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { claimDataDirectory } from '../../src/store/data-directory/data-directory.js';
import { currentDataDirectory } from '../../src/store/maintenance/inspection.js';
import { scratchDirectory } from '../support/store.js';

test.each(['missing', 'empty'])('refuses blobs whose catalog is %s, and adds no file', async (state) => {
  const path = scratchDirectory();
  mkdirSync(join(path, 'blobs/ab'), { recursive: true });
  writeFileSync(join(path, 'blobs/ab', 'ab'.repeat(16)), 'bytes');
  if (state === 'empty') writeFileSync(join(path, 'catalog.db'), '');
  const before = readdirSync(path);
  await expect(claimDataDirectory(path)).rejects.toThrow(`catalog.db is ${state}`);
  await expect(currentDataDirectory(path)).rejects.toThrow('To restore');
  expect(readdirSync(path)).toEqual(before);
});

test('accepts a directory whose first start stopped halfway', async () => {
  const path = scratchDirectory();
  mkdirSync(join(path, 'blobs/ab'), { recursive: true });
  writeFileSync(join(path, 'catalog.db'), '');
  (await claimDataDirectory(path)).release();
  expect(readdirSync(path)).toContain('format');
});
