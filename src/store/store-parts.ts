import type { Clock } from '../base/clock.js';
import type { Catalog } from './catalog/catalog.js';
import type { Contents } from './content/contents.js';
import type { HotBytes } from './content/hot-bytes.js';
import type { KeyRing } from './content/key-ring.js';

/** What the store's operations are built on. */
export interface StoreParts {
  catalog: Catalog;
  contents: Contents;
  hotBytes: HotBytes;
  keys: KeyRing;
  clock: Clock;
}
