// The layout is that of https://www.sqlite.org/fileformat.html#the_write_ahead_log.
import type { FileHandle } from 'node:fs/promises';

const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
const FRAMES_PER_READ = 256;
const MAGIC_LITTLE_ENDIAN = 0x377f0682;
const MAGIC_BIG_ENDIAN = 0x377f0683;

/** The database as of the log's last whole commit. */
export interface CommittedLog {
  pageSize: number;
  pageCount: number;
  /** Where in the log the newest copy of each page starts. */
  offsets: Map<number, number>;
}

/** Shorter than `length` where the file ends. */
export async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

export const isPageSize = (size: number): boolean => size >= 512 && size <= 65536 && !(size & (size - 1));

/** Runs on from the header through every frame. */
class Checksum {
  private first = 0;
  private second = 0;

  constructor(private readonly littleEndian: boolean) {}

  add(bytes: Buffer): this {
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let { first, second } = this;
    for (let at = 0; at < bytes.length; at += 8) {
      first = (first + words.getInt32(at, this.littleEndian) + second) | 0;
      second = (second + words.getInt32(at + 4, this.littleEndian) + first) | 0;
    }
    [this.first, this.second] = [first, second];
    return this;
  }

  isStoredAt(bytes: Buffer, offset: number): boolean {
    return bytes.readInt32BE(offset) === this.first && bytes.readInt32BE(offset + 4) === this.second;
  }
}

/** What SQLite would recover from the log, if anything. Frames after the first invalid one do not count. */
export async function readCommittedLog(file: FileHandle): Promise<CommittedLog | undefined> {
  const header = await readAt(file, 0, HEADER_BYTES);
  if (header.length < HEADER_BYTES) return undefined;
  const [magic, pageSize, salt] = [header.readUInt32BE(0), header.readUInt32BE(8), header.subarray(16, 24)];
  if ((magic !== MAGIC_LITTLE_ENDIAN && magic !== MAGIC_BIG_ENDIAN) || !isPageSize(pageSize)) {
    return undefined;
  }
  const checksum = new Checksum(magic === MAGIC_LITTLE_ENDIAN);
  if (!checksum.add(header.subarray(0, 24)).isStoredAt(header, 24)) return undefined;

  const frameBytes = FRAME_HEADER_BYTES + pageSize;
  const offsets = new Map<number, number>();
  const uncommitted = new Map<number, number>();
  let pageCount = 0;
  let unread: Buffer = Buffer.alloc(0);
  for (let position = HEADER_BYTES; ; position += frameBytes) {
    if (unread.length < frameBytes) unread = await readAt(file, position, frameBytes * FRAMES_PER_READ);
    const frame = unread.subarray(0, frameBytes);
    unread = unread.subarray(frameBytes);
    if (frame.length < frameBytes || !frame.subarray(8, 16).equals(salt)) break;
    checksum.add(frame.subarray(0, 8)).add(frame.subarray(FRAME_HEADER_BYTES));
    if (!checksum.isStoredAt(frame, 16)) break;
    uncommitted.set(frame.readUInt32BE(0), position + FRAME_HEADER_BYTES);
    // Only the last frame of a commit has the database's size.
    if (frame.readUInt32BE(4) === 0) continue;
    pageCount = frame.readUInt32BE(4);
    for (const [page, offset] of uncommitted) offsets.set(page, offset);
    uncommitted.clear();
  }
  return pageCount > 0 ? { pageSize, pageCount, offsets } : undefined;
}
