import type { FlvTag } from '../../media/flv.js';

/** The names are as the client sent them. Any of the three may hold the signature, so none is fit for a log. */
export interface PublishRequest {
  tcUrl: string;
  app: string;
  streamName: string;
  remoteAddress: string;
  remotePort: number;
  secure: boolean;
}

export interface PublisherConnection {
  /** Reads on after `write` returned false. */
  resume(): void;
  /** Sends an error status with the reason, then closes. */
  close(reason: string): void;
}

export interface PublishSink {
  /** Asks for each tag as it arrives, at the cost of more CPU than reading in rounds takes. */
  urgent?: boolean;
  /**
   * False pauses the socket until `resume()`; tags that were already read still follow.
   * Throwing ends the publish, and the publisher is told a WeirError's code and message.
   */
  write(tag: FlvTag): boolean;
  /** Called exactly once, whatever ended the publish. */
  end(reason: string): void;
}

/** Decides on a publish. The client hears `Publish.Start` once this resolves, or a WeirError's code and message. */
export type PublishHandler = (
  request: PublishRequest,
  connection: PublisherConnection,
) => Promise<PublishSink>;
