import { BitReader } from '../bit-reader.js';
import { UnusablePacketError } from '../errors.js';

export const START_CODE = Buffer.of(0, 0, 0, 1);
const SHORT_START_CODE = START_CODE.subarray(1);
const MAX_UNITS = 4096;
const RECOVERY_POINT_SEI = 6;

export function addUnit(units: Buffer[], unit: Buffer): void {
  if (units.push(unit) > MAX_UNITS) {
    throw new UnusablePacketError(`a tag has more than ${MAX_UNITS} NAL units or OBUs`);
  }
}

export function hasStartCode(data: Buffer): boolean {
  return data[0] === 0 && data[1] === 0 && (data[2] === 1 || (data[2] === 0 && data[3] === 1));
}

/** Splits at Annex B start codes, adding to `units`. Bytes before the first one count as a unit too. */
export function splitAtStartCodes(data: Buffer, units: Buffer[] = []): Buffer[] {
  for (let start = 0; start < data.length;) {
    const found = data.indexOf(SHORT_START_CODE, start);
    const next = found < 0 ? data.length : found;
    let end = next;
    while (end > start && data[end - 1] === 0) end--;
    if (end > start) addUnit(units, data.subarray(start, end));
    start = next + SHORT_START_CODE.length;
  }
  return units;
}

/** Splits length-prefixed units. Undefined unless the lengths fit the data exactly. */
export function splitAtLengths(data: Buffer, lengthSize: number): Buffer[] | undefined {
  const units: Buffer[] = [];
  for (let at = 0; at < data.length;) {
    const start = at + lengthSize;
    if (start > data.length) return undefined;
    at = start + data.readUIntBE(at, lengthSize);
    if (at > data.length) return undefined;
    if (at > start) addUnit(units, data.subarray(start, at));
  }
  return units;
}

/** A reader of the unit without its emulation prevention bytes. */
export function unitReader(unit: Buffer, subject: string): BitReader {
  const rbsp = Buffer.allocUnsafe(unit.length);
  let length = 0;
  let zeros = 0;
  for (const byte of unit) {
    if (zeros < 2 || byte !== 3) rbsp[length++] = byte;
    zeros = byte === 0 ? zeros + 1 : 0;
  }
  return new BitReader(rbsp.subarray(0, length), subject);
}

/** Reads units with a 16-bit length prefix, as in a decoder configuration record. */
export function readUnits(reader: BitReader, count: number, units: Buffer[]): void {
  for (let left = count; left > 0; left--) splitAtStartCodes(reader.bytes(reader.bits(16)), units);
}

/** The reverse of `readUnits`. */
export const withShortLengths = (units: Buffer[]): Buffer[] =>
  units.flatMap((unit) => [Buffer.of(unit.length >> 8, unit.length & 0xff), unit]);

/** Whether any message of an SEI unit is a recovery point. It reads in place, as every frame may have SEI. */
export function hasRecoveryPoint(sei: Buffer, headerSize: number): boolean {
  let at = headerSize;
  let zeros = 0;
  const nextByte = (): number => {
    if (zeros >= 2 && sei[at] === 3) {
      at++; // emulation prevention
      zeros = 0;
    }
    const byte = sei[at++] ?? 0;
    zeros = byte === 0 ? zeros + 1 : 0;
    return byte;
  };
  const nextNumber = (): number => {
    for (let total = 0; ; total += 0xff) {
      const byte = nextByte();
      if (byte < 0xff) return total + byte;
    }
  };
  while (at < sei.length) {
    const type = nextNumber();
    const size = nextNumber();
    if (at + size > sei.length) return false;
    if (type === RECOVERY_POINT_SEI) return size > 0;
    for (let left = size; left > 0; left--) nextByte();
  }
  return false;
}
