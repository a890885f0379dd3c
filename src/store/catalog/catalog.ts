import { holderQueries, holderTransactions } from './blob-holders.js';
import { blobQueries, blobTransactions } from './blobs.js';
import { bucketQueries, bucketTransactions } from './buckets.js';
import { channelQueries, channelTransactions } from './channels.js';
import { deliveryQueries, deliveryTransactions } from './deliveries.js';
import { damageQueries, damageTransactions } from './damage.js';
import { runFenced, type FencedWrite, type Receipt } from './fence.js';
import { inPlaceTransactions } from './in-place-transactions.js';
import { mergeQueries, mergeTransactions } from './merges.js';
import { noteQueries, noteTransactions } from './notes.js';
import { objectQueries } from './object-queries.js';
import { recordingQueries, recordingTransactions } from './recordings.js';
import type { Db } from './schema.js';
import { styleQueries, styleTransactions } from './styles.js';
import { uploadQueries, uploadTransactions } from './uploads.js';
import { usageQueries } from './usage.js';
import { userQueries, userTransactions } from './users.js';
import { versionTransactions } from './version-transactions.js';

export const QUERIES = {
  ...blobQueries,
  ...bucketQueries,
  ...channelQueries,
  ...deliveryQueries,
  ...damageQueries,
  ...holderQueries,
  ...mergeQueries,
  ...noteQueries,
  ...objectQueries,
  ...recordingQueries,
  ...styleQueries,
  ...uploadQueries,
  ...usageQueries,
  ...userQueries,
};

/**
 * Each runs whole or not at all, perhaps on another thread, so its input and result are plain data.
 * In a cluster they run side by side, and may be run again: see concurrency.ts.
 */
export const TRANSACTIONS = {
  ...blobTransactions,
  ...bucketTransactions,
  ...channelTransactions,
  ...deliveryTransactions,
  ...damageTransactions,
  ...holderTransactions,
  ...inPlaceTransactions,
  ...mergeTransactions,
  ...noteTransactions,
  ...recordingTransactions,
  ...styleTransactions,
  ...uploadTransactions,
  ...userTransactions,
  ...versionTransactions,
  fenced,
};

function fenced(db: Db, request: FencedWrite): Promise<Receipt | undefined> {
  const transaction = (TRANSACTIONS as Record<string, Operation>)[request.name];
  if (!transaction) throw new Error(`There is no transaction "${request.name}".`);
  return runFenced(db, request, () => transaction(db, request.input as never));
}

export type Operation = (db: Db, input: never) => Promise<unknown>;

type Bound<Operations> = {
  [Name in keyof Operations]: Operations[Name] extends (db: Db, ...input: infer Input) => infer Result
    ? (...input: Input) => Result
    : never;
};

/** The metadata of the store, whichever engine holds it. */
export interface Catalog {
  /** Sees every write that has resolved, and none that is not yet durable. */
  readonly read: Bound<typeof QUERIES>;
  /** Resolves once the change is durable. */
  readonly write: Bound<typeof TRANSACTIONS>;
  close(): Promise<void>;
}

/** Turns a table of operations into methods that an engine carries out with `run`. */
export function bindOperations<Operations extends Record<string, Operation>>(
  operations: Operations,
  run: (operation: Operation, input: never, name: string) => Promise<unknown>,
): Bound<Operations> {
  const methods = Object.entries(operations).map(([name, operation]) => [
    name,
    (input: never) => run(operation, input, name),
  ]);
  return Object.fromEntries(methods) as Bound<Operations>;
}
