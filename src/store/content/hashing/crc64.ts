import { createCRC64 } from 'hash-wasm';

// One WebAssembly instance serves every checksum, each of which keeps its own few bytes of state.
const hasher = await createCRC64();
const INITIAL_STATE = hasher.init().save();

/** CRC-64/XZ. */
export class Crc64 {
  private state = INITIAL_STATE;

  update(bytes: Uint8Array): this {
    this.state = hasher.load(this.state).update(bytes).save();
    return this;
  }

  digest(): bigint {
    return BigInt(`0x${hasher.load(this.state).digest('hex')}`);
  }
}

/** A polynomial over GF(2) in reflected bit order, as two 32-bit halves: BigInt would be ten times slower. */
type Polynomial = [high: number, low: number];

const GENERATOR: Polynomial = [0xc96c5795, 0xd7870f42];

function multiply([aHigh, aLow]: Polynomial, [high, low]: Polynomial): Polynomial {
  let productHigh = 0;
  let productLow = 0;
  for (let power = 0; power < 64; power++) {
    const term = ((power < 32 ? aHigh : aLow) << power) >> 31;
    productHigh ^= high & term;
    productLow ^= low & term;
    const overflow = -(low & 1);
    low = ((low >>> 1) | (high << 31)) ^ (GENERATOR[1] & overflow);
    high = (high >>> 1) ^ (GENERATOR[0] & overflow);
  }
  return [productHigh, productLow];
}

/** Entry n shifts a CRC past 2^n bytes. */
const SHIFTS: Polynomial[] = [];
for (let shift: Polynomial = [1 << 23, 0]; SHIFTS.length < 53; shift = multiply(shift, shift)) {
  SHIFTS.push(shift);
}

/** The CRC of two runs of bytes joined, from the CRC of each. */
export function combineCrc64(first: bigint, second: bigint, secondLength: number): bigint {
  let shifted: Polynomial = [Number(first >> 32n), Number(first & 0xffffffffn)];
  let remaining = secondLength;
  for (const shift of SHIFTS) {
    if (remaining === 0) break;
    if (remaining % 2 === 1) shifted = multiply(shift, shifted);
    remaining = Math.floor(remaining / 2);
  }
  return ((BigInt(shifted[0] >>> 0) << 32n) | BigInt(shifted[1] >>> 0)) ^ second;
}
