import type { Query } from '../../base/text.js';
import type { PacketSink } from '../../media/stream/packet.js';

// What a source, such as RTMP, and the rest of the live layer know of each other.

export interface Peer {
  remoteAddress: string;
  remotePort: number;
  /** Whether the connection is encrypted. */
  secure: boolean;
}

/** Where a client asks to publish, and its proof that it may. The query must not be logged. */
export interface PublishAddress {
  /** The host name that the client used, which may stand for a bucket. */
  host: string;
  bucket?: string;
  /** The names that the client may mean, the likeliest first. */
  channelNames: string[];
  query: Query;
}

export interface PublishRequest extends Peer, PublishAddress {}

/** Whether a source should go on reading. After `pause`, it waits for `PublisherConnection.resume`. */
export type Flow = 'continue' | 'pause';

export interface PublisherConnection {
  resume(): void;
  /** Tells the client the reason, then closes. */
  close(reason: string): void;
}

export interface PublishSink extends PacketSink {
  /** Asks for each packet as it arrives, although reading in batches takes less CPU. */
  readonly lowLatency: boolean;
  /** Call after each message from the publisher, whether or not it held a packet. Those already read may follow a `pause`. */
  afterMessage(): Flow;
  /** Call exactly once, whatever ended the publish. */
  end(): void;
}

/** Decides on a publish. It rejects with a WeirError, whose code and message are for the client. */
export type PublishHandler = (
  request: PublishRequest,
  connection: PublisherConnection,
) => Promise<PublishSink>;
