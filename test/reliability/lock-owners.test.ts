import { chownSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lockDirectory } from '../../src/store/data-directory/data-directory.js';
import {
  pauseGarbageCollection,
  isGarbageCollectionPaused,
} from '../../src/store/maintenance/garbage-hold.js';
import { scratchDirectory } from '../support/store.js';

test.runIf(process.geteuid?.() === 0).each([false, true])(
  "root leaves lock files to the directory's owner (one was root's already: %s)",
  (existed) => {
    const path = scratchDirectory();
    chownSync(path, 1234, 1234);
    if (existed) writeFileSync(join(path, 'garbage-hold'), '', { mode: 0o600 });
    const release = pauseGarbageCollection(path);
    expect(isGarbageCollectionPaused(path)).toBe(true);
    release();
    expect(isGarbageCollectionPaused(path)).toBe(false);
    lockDirectory(path).close();
    for (const name of ['garbage-hold', 'lock']) expect(statSync(join(path, name)).uid).toBe(1234);
  },
);
