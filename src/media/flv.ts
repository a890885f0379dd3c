/** One audio, video or data message of a stream, as RTMP and FLV files both carry it. */
export interface FlvTag {
  type: 'audio' | 'video' | 'data';
  /** Milliseconds as the publisher sent them: an unsigned 32-bit number that may wrap. */
  timestamp: number;
  /** Valid only during the call that hands the tag over. */
  payload: Buffer;
}
