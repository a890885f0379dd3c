/** One packet cannot be used. The stream continues without it. */
export class UnusablePacketError extends Error {
  override readonly name = 'UnusablePacketError';
}

/** The stream cannot be recorded at all. The message is meant for the publisher. */
export class UnsupportedVideoError extends Error {
  override readonly name = 'UnsupportedVideoError';

  constructor(codec: string) {
    super(`The video codec ${codec} is not supported. Send H.264, HEVC or AV1.`);
  }
}
