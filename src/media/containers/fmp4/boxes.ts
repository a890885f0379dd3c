// ISO/IEC 14496-12. A box is its size, its type and its content, which may be further boxes.

export const BOX_HEADER_SIZE = 8;
export const TRACK_ID = { video: 1, audio: 2 };
export const SAMPLE_FLAGS = { key: 0x0200_0000, dependent: 0x0101_0000 };

export function u32(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32BE(value >>> 0, 4 * index);
  return bytes;
}

export function box(type: string, ...content: Buffer[]): Buffer {
  const bytes = Buffer.concat([u32(0), Buffer.from(type, 'latin1'), ...content]);
  bytes.writeUInt32BE(bytes.length);
  return bytes;
}

export interface Box {
  type: string;
  content: Buffer;
}

/** Stops at the first box that does not fit. */
export function boxesIn(bytes: Buffer): Box[] {
  const boxes = [];
  for (let at = 0; at + BOX_HEADER_SIZE <= bytes.length;) {
    const end = at + bytes.readUInt32BE(at);
    if (end < at + BOX_HEADER_SIZE || end > bytes.length) break;
    boxes.push({ type: bytes.toString('latin1', at + 4, at + 8), content: bytes.subarray(at + 8, end) });
    at = end;
  }
  return boxes;
}

/** The content of every box at the end of the path. */
export function findBoxes(bytes: Buffer, ...path: string[]): Buffer[] {
  const [type, ...rest] = path;
  if (type === undefined) return [bytes];
  return boxesIn(bytes).flatMap((each) => (each.type === type ? findBoxes(each.content, ...rest) : []));
}
