const QUANTISATION_TABLES = 0xdb;
const START_OF_SCAN = 0xda;
/** The sum of the luminance table in annex K of the JPEG standard, which encoders use at quality 50. */
const STANDARD_SUM = 3688;

/** Estimates the quality, 1 to 100, that a JPEG was saved with, from its first quantisation table. */
export function jpegQuality(bytes: Buffer): number | undefined {
  for (let at = 2; at + 69 <= bytes.length && bytes[at] === 0xff; at += 2 + bytes.readUInt16BE(at + 2)) {
    if (bytes[at + 1] === START_OF_SCAN) break;
    if (bytes[at + 1] !== QUANTISATION_TABLES) continue;
    const entryBytes = bytes.readUInt8(at + 4) >> 4 ? 2 : 1;
    const table = bytes.subarray(at + 5, at + 5 + 64 * entryBytes);
    const sum = table.reduce(
      (total, byte, i) => total + (entryBytes === 2 && i % 2 === 0 ? byte << 8 : byte),
      0,
    );
    const scale = (100 * sum) / STANDARD_SUM;
    return Math.max(1, Math.round(scale <= 100 ? 100 - scale / 2 : 5000 / scale));
  }
  return undefined;
}
