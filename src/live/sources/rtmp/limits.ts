import { SECOND } from '../../../base/clock.js';

export interface RtmpLimits {
  /** From the first byte to the publish command. */
  handshakeMs: number;
  /** From the end of a publish to the next publish command on the same connection. */
  republishMs: number;
  /** How long a publisher may send no media. Time for which we have paused it does not count. */
  silenceMs: number;
  /** One message. All of a connection's chunk streams together may hold three times as much. */
  messageBytes: number;
  chunkStreams: number;
  /** Everything up to the publish command, and any one command after it. */
  bytesBeforeAuthorisation: number;
  /** Past this, the connection that has waited longest is dropped, so idle ones cannot lock encoders out. */
  connectionsBeforeAuthorisation: number;
  amfDepth: number;
}

export const DEFAULT_LIMITS: RtmpLimits = {
  handshakeMs: 10 * SECOND,
  republishMs: 3 * SECOND,
  silenceMs: 30 * SECOND,
  messageBytes: 8 * 1024 * 1024,
  chunkStreams: 32,
  bytesBeforeAuthorisation: 64 * 1024,
  connectionsBeforeAuthorisation: 1024,
  amfDepth: 16,
};
