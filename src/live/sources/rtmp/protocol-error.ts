/** The peer broke the protocol or a limit. The message is logged, so it never quotes the peer's text. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError';
}
