import { LRUCache } from 'lru-cache';
import { disposeIfMarked } from '../../base/buffers.js';
import type { ByteRange, Digest } from '../model.js';
import { combineCrc64, Crc64 } from './hashing/crc64.js';
import { wrongChecksum, wrongLength } from './verify.js';

const MIN_BLOCK_BYTES = 64 * 1024;
/** More than an upload's maximum of parts, so the blocks re-read at part edges total about one extra read. */
const MAX_BLOCKS = 16_384;
const CACHE_BYTES = 16 * 1024 * 1024;
const MAX_OBJECTS = 10_000;
/** An object over 64 GB has larger blocks. Their bytes are yielded before the check, which can still fail the read. */
const MAX_BUFFERED_BYTES = 4 * 1024 * 1024;

type Version = Pick<Digest, 'size' | 'crc64'> & { id: number };
type ReadUnchecked = (range: ByteRange) => AsyncIterable<Buffer>;

interface CrcTable extends Version {
  crcs: Promise<BigUint64Array>;
}

function blockBytesFor(size: number): number {
  return Math.max(MIN_BLOCK_BYTES, 2 ** Math.ceil(Math.log2(size / MAX_BLOCKS)));
}

/** Reads the blocks from `first` up to `end`, in pieces that stay within a block. A block's last piece has its CRC. */
async function* piecesOf(
  { size }: Version,
  read: ReadUnchecked,
  first: number,
  end: number,
): AsyncGenerator<{ bytes: Buffer; position: number; block: number; crc?: bigint }> {
  const blockBytes = blockBytesFor(size);
  const range = { start: first * blockBytes, end: Math.min(end * blockBytes, size) };
  let position = range.start;
  let crc = new Crc64();
  for await (const chunk of read(range)) {
    for (let at = 0; at < chunk.length && position < range.end;) {
      const block = Math.floor(position / blockBytes);
      const missing = Math.min((block + 1) * blockBytes, size) - position;
      const bytes = chunk.subarray(at, at + missing);
      const endsBlock = bytes.length === missing;
      crc.update(bytes);
      yield { bytes, position, block, crc: endsBlock ? crc.digest() : undefined };
      if (endsBlock) crc = new Crc64();
      at += bytes.length;
      position += bytes.length;
    }
  }
  if (position !== range.end) throw wrongLength();
}

async function* freedAfterUse(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    yield chunk;
    disposeIfMarked(chunk);
  }
}

/** The CRC of each block, or undefined if they do not combine to the object's. Blocks in `known` are not read. */
async function computeCrcs(
  version: Version,
  read: ReadUnchecked,
  known = new BigUint64Array(),
): Promise<BigUint64Array | undefined> {
  const { size } = version;
  const blockBytes = blockBytesFor(size);
  const crcs = new BigUint64Array(Math.ceil(size / blockBytes));
  crcs.set(known);
  const rest = piecesOf(version, (range) => freedAfterUse(read(range)), known.length, crcs.length);
  for await (const { block, crc } of rest) if (crc !== undefined) crcs[block] = crc;
  const whole = crcs.reduce(
    (sum, crc, block) => combineCrc64(sum, crc, Math.min(blockBytes, size - block * blockBytes)),
    0n,
  );
  return whole === version.crc64 ? crcs : undefined;
}

/** After an append, reuses the earlier CRCs and reads only the new blocks. */
async function updateCrcs(
  earlier: CrcTable | undefined,
  version: Version,
  read: ReadUnchecked,
): Promise<BigUint64Array> {
  const blockBytes = blockBytesFor(version.size);
  let crcs: BigUint64Array | undefined;
  if (earlier && blockBytesFor(earlier.size) === blockBytes) {
    const shared = Math.floor(Math.min(earlier.size, version.size) / blockBytes);
    const known = await earlier.crcs.catch(() => undefined);
    crcs = known && (await computeCrcs(version, read, known.slice(0, shared)));
  }
  crcs ??= await computeCrcs(version, read);
  if (!crcs) throw wrongChecksum();
  return crcs;
}

/**
 * Verifies ranges of an object, although the catalog has only the whole object's CRC. One full read computes a CRC
 * for each block, and these are cached. Ranges are checked against them, which also detects later damage.
 */
export class BlockChecksums {
  private readonly tables = new LRUCache<number, CrcTable>({
    max: MAX_OBJECTS,
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ size }) => Math.ceil(size / blockBytesFor(size)) * BigUint64Array.BYTES_PER_ELEMENT,
  });

  /** Buffers each block until it has been checked, since the reader may stop at any point. */
  async *read(version: Version, range: ByteRange, read: ReadUnchecked): AsyncGenerator<Buffer> {
    const { start } = range;
    const end = Math.min(range.end, version.size);
    if (start >= end) return;
    const crcs = await this.crcsOf(version, read);
    const blockBytes = blockBytesFor(version.size);
    const pieces = piecesOf(version, read, Math.floor(start / blockBytes), Math.ceil(end / blockBytes));
    const buffered: Buffer[] = [];
    let bufferedBytes = 0;
    for await (const { bytes, position, block, crc } of pieces) {
      if (crc !== undefined && crc !== crcs[block]) throw wrongChecksum();
      const wanted = bytes.subarray(Math.max(start - position, 0), Math.max(end - position, 0));
      if (wanted.length > 0) buffered.push(wanted);
      bufferedBytes += wanted.length;
      if (crc === undefined && bufferedBytes <= MAX_BUFFERED_BYTES) continue;
      yield* buffered.splice(0);
      bufferedBytes = 0;
    }
  }

  private async crcsOf({ id, size, crc64 }: Version, read: ReadUnchecked): Promise<BigUint64Array> {
    if (size <= MIN_BLOCK_BYTES) return BigUint64Array.of(crc64);
    const earlier = this.tables.get(id);
    if (earlier?.size === size && earlier.crc64 === crc64) return earlier.crcs;
    const table = { id, size, crc64, crcs: updateCrcs(earlier, { id, size, crc64 }, read) };
    this.tables.set(id, table);
    try {
      return await table.crcs;
    } catch (error) {
      // Do not cache the failure: the file may be restored from a backup.
      if (this.tables.peek(id) === table) this.tables.delete(id);
      throw error;
    }
  }
}
