import { createHash } from 'node:crypto';
import { disposeIfMarked, markDisposable } from '../../../base/buffers.js';
import { Crc64 } from './crc64.js';
import { ThreadedHash } from './threaded-hash.js';

const BLOCK_BYTES = 512 * 1024;
/** Shared by all bodies: enough to keep the threads busy while the event loop has other work. */
const MAX_BLOCKS_IN_FLIGHT = 8;

export interface Checksums {
  crc64: bigint;
  md5: Buffer | undefined;
}

type Block = Uint8Array<ArrayBuffer>;

let largeBodies = 0;

export function checksumsOf(bytes: Buffer, withMd5: boolean): Checksums {
  return {
    crc64: new Crc64().update(bytes).digest(),
    md5: withMd5 ? createHash('md5').update(bytes).digest() : undefined,
  };
}

/** Copies the chunks into blocks that own their memory. All but the last are full. */
async function* inBlocks(chunks: AsyncIterable<Buffer>): AsyncGenerator<Block> {
  let block: Buffer<ArrayBuffer> | undefined;
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      block ??= Buffer.allocUnsafeSlow(BLOCK_BYTES);
      const copied = chunk.copy(block, filled, at);
      at += copied;
      filled += copied;
      if (filled < BLOCK_BYTES) continue;
      yield block;
      [block, filled] = [undefined, 0];
    }
    disposeIfMarked(chunk);
  }
  if (block) yield block.subarray(0, filled);
}

/** Forwards the bytes, then passes their checksums to `atEnd`. Each block goes to one thread per algorithm. */
export async function* hashInThreads(
  chunks: AsyncIterable<Buffer>,
  withMd5: boolean,
  atEnd: (checksums: Checksums) => void,
): AsyncGenerator<Buffer> {
  const md5 = withMd5 ? new ThreadedHash('md5') : undefined;
  const crc = new ThreadedHash('crc64');
  const inFlight: Promise<Block>[] = [];
  let ready = 0;
  async function oldest(): Promise<Buffer> {
    const block = (await inFlight.shift()) as Block;
    ready--;
    return markDisposable(Buffer.from(block.buffer, 0, block.length));
  }

  let digests;
  largeBodies++;
  try {
    for await (const block of inBlocks(chunks)) {
      const hashed = crc.update(block).then((back) => md5?.update(back) ?? back);
      inFlight.push(hashed.finally(() => ready++));
      // Hashed blocks are yielded at once, so that a slow upload buffers only a block or two.
      while (ready > 0 || inFlight.length > Math.ceil(MAX_BLOCKS_IN_FLIGHT / largeBodies)) {
        yield await oldest();
      }
    }
    while (inFlight.length > 0) yield await oldest();
  } finally {
    largeBodies--;
    // In this order: once the CRC is done, every block has been sent to the MD5 thread.
    digests = { crc64: await crc.digest(), md5: await md5?.digest() };
  }
  atEnd({
    crc64: BigInt(`0x${digests.crc64}`),
    md5: digests.md5 === undefined ? undefined : Buffer.from(digests.md5, 'hex'),
  });
}
