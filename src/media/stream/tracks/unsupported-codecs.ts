/** Before a track's first supported packet, and after it. */
const PACKETS_TO_CONFIRM = { atStart: 2, later: 25 };

/** Tells a track that is in an unsupported codec from a packet whose codec field is damaged. */
export class UnsupportedCodecs {
  private codec: string | undefined;
  private count = 0;
  private wasSupported = false;

  /** The codec, if the track has had packets and none of them was supported. */
  get atStart(): string | undefined {
    return this.wasSupported ? undefined : this.codec;
  }

  sawSupported(): void {
    this.wasSupported = true;
    this.count = 0;
  }

  /** Returns whether enough packets in a row have named this codec for it to be the track's. */
  sawUnsupported(codec: string): boolean {
    this.count = codec === this.codec ? this.count + 1 : 1;
    this.codec = codec;
    return this.count >= PACKETS_TO_CONFIRM[this.wasSupported ? 'later' : 'atStart'];
  }
}
