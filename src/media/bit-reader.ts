import { UnusablePacketError } from './errors.js';

/** Reads big-endian fields, and throws rather than reading past the end. */
export class BitReader {
  private position = 0;

  /** `subject` names the structure in errors, as in "an SPS". */
  constructor(
    private readonly data: Buffer,
    private readonly subject: string,
  ) {}

  get bitsLeft(): number {
    return this.data.length * 8 - this.position;
  }

  skip(count: number): void {
    if (count > this.bitsLeft) throw new UnusablePacketError(`${this.subject} ends early`);
    this.position += count;
  }

  bits(count: number): number {
    let at = this.position;
    this.skip(count);
    let value = 0;
    while (at < this.position) {
      const available = 8 - (at & 7);
      const taken = Math.min(available, this.position - at);
      const byte = this.data[at >> 3] ?? 0;
      value = value * (1 << taken) + ((byte >> (available - taken)) & ((1 << taken) - 1));
      at += taken;
    }
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  /** An unsigned Exp-Golomb code. */
  golomb(): number {
    let zeros = 0;
    while (!this.flag()) {
      if (++zeros > 31) throw new UnusablePacketError(`${this.subject} holds a number that is too large`);
    }
    return 2 ** zeros - 1 + this.bits(zeros);
  }

  signedGolomb(): number {
    const code = this.golomb();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }

  /** A view of the next bytes, from the next byte boundary. By default all that are left. */
  bytes(count = this.bitsLeft >> 3): Buffer {
    this.skip(this.bitsLeft % 8);
    const start = this.position >> 3;
    this.skip(count * 8);
    return this.data.subarray(start, start + count);
  }
}
