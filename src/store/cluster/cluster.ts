import type { Catalog } from '../catalog/catalog.js';

/** A cluster-wide lock that one node holds until it releases it or dies. */
export interface Lease {
  /** Aborts when the lease is found to be lost. The reason is a WeirError. */
  readonly lost: AbortSignal;
  /** False while the node has missed heartbeats for so long that another node may have the lease. */
  readonly isCertain: boolean;
  /** Wraps the catalog so that writes commit only while this lease is held, and exactly once across an outage. */
  fence(catalog: Catalog): Catalog;
  /** Retries the task while the store is unavailable. If the outage lasts too long, the lease is lost. */
  retryDuringOutage<Result>(task: () => Promise<Result>): Promise<Result>;
  /** Adds a reference to the lease, which needs its own `release`. */
  share(): Lease;
  /** Call once for each `tryAcquire` and `share`. Never rejects. */
  release(): Promise<void>;
}

/** Messages to the other nodes. They travel as JSON, and may be lost. */
export interface Topic<Message> {
  send(message: Message): void;
}

/** Sends a request to the node that holds a lease. Resolves to undefined if no other node holds it. */
export type LeaseHolderRpc<Request, Response> = (
  lease: string,
  request: Request,
) => Promise<Response | undefined>;

/** The nodes that share a store, as one of them sees it. */
export interface Cluster {
  /** Whether there can be other nodes at all. */
  readonly isShared: boolean;
  readonly isConnected: boolean;
  hasOtherNodes(): Promise<boolean>;
  /** Undefined if another node holds the lease. Callers on the same node share it. */
  tryAcquire(name: string): Promise<Lease | undefined>;
  /** The leases that other nodes hold. */
  heldElsewhere(): Promise<Set<string>>;
  topic<Message>(name: string, onMessage: (message: Message) => void): Topic<Message>;
  /** `handler` serves the other nodes' requests, and may get the same request more than once. */
  rpc<Request, Response>(
    name: string,
    handler: (request: Request) => Promise<Response>,
  ): LeaseHolderRpc<Request, Response>;
  close(): Promise<void>;
}
