import type { Catalog } from '../catalog/catalog.js';

/** One node's sole right to something, for as long as it lives or until it lets go. */
export interface Lease {
  /** Aborts when the lease turns out to be gone. Its reason is a WeirError. */
  readonly lost: AbortSignal;
  /** False while the node has been out of touch for so long that another may have the lease by now. */
  readonly isCertain: boolean;
  /** The same catalog, whose writes commit only under this lease, and exactly once across an outage. */
  fence(catalog: Catalog): Catalog;
  /** Repeats the task while the store is away. An outage that lasts too long costs the lease. */
  retryDuringOutage<Result>(task: () => Promise<Result>): Promise<Result>;
  /** Keeps the lease for one more `release`. */
  share(): Lease;
  /** Call once for each `tryAcquire` and `share`. Never rejects. */
  release(): Promise<void>;
}

/** Messages to the other nodes. They travel as JSON, and may be lost. */
export interface Topic<Message> {
  send(message: Message): void;
}

/** Puts a question to the node that holds a lease. Undefined if no other node does. */
export type LeaseHolderRpc<Question, Answer> = (
  lease: string,
  question: Question,
) => Promise<Answer | undefined>;

/** The nodes that share a store, as one of them sees it. */
export interface Cluster {
  /** Whether there can be other nodes at all. */
  readonly isShared: boolean;
  readonly isConnected: boolean;
  hasOtherNodes(): Promise<boolean>;
  /** Undefined if another node has the lease. Holders within one node share it. */
  tryAcquire(name: string): Promise<Lease | undefined>;
  /** The leases that other nodes hold. */
  heldElsewhere(): Promise<Set<string>>;
  topic<Message>(name: string, onMessage: (message: Message) => void): Topic<Message>;
  /** `answer` serves the other nodes, and may get the same question more than once. */
  rpc<Question, Answer>(
    name: string,
    answer: (question: Question) => Promise<Answer>,
  ): LeaseHolderRpc<Question, Answer>;
  close(): Promise<void>;
}
