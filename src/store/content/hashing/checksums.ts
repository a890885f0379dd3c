import { createHash } from 'node:crypto';
import { disposeIfMarked, markDisposable } from '../../../base/buffers.js';
import { Crc64 } from './crc64.js';
import { ThreadedHash } from './threaded-hash.js';

const BLOCK_BYTES = 512 * 1024;
/** Shared by all bodies: enough to keep the threads busy while the event loop has other work. */
const BLOCKS_UNDER_WAY = 8;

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

/** Passes the bytes on, and gives their checksums after the last. Each block visits one thread for each. */
export async function* hashInThreads(
  chunks: AsyncIterable<Buffer>,
  withMd5: boolean,
  atEnd: (checksums: Checksums) => void,
): AsyncGenerator<Buffer> {
  const md5 = withMd5 ? new ThreadedHash('md5') : undefined;
  const crc = new ThreadedHash('crc64');
  const underWay: Promise<Block>[] = [];
  let ready = 0;
  async function oldest(): Promise<Buffer> {
    const block = (await underWay.shift()) as Block;
    ready--;
    return markDisposable(Buffer.from(block.buffer, 0, block.length));
  }

  let digests;
  largeBodies++;
  try {
    for await (const block of inBlocks(chunks)) {
      const hashed = crc.update(block).then((back) => md5?.update(back) ?? back);
      underWay.push(hashed.finally(() => ready++));
      // What is ready goes on at once, so that a slow sender holds no more than a block or two.
      while (ready > 0 || underWay.length > Math.ceil(BLOCKS_UNDER_WAY / largeBodies)) yield await oldest();
    }
    while (underWay.length > 0) yield await oldest();
  } finally {
    largeBodies--;
    // In this order: once the CRC has answered, every block has been sent on to the MD5.
    digests = { crc64: await crc.digest(), md5: await md5?.digest() };
  }
  atEnd({
    crc64: BigInt(`0x${digests.crc64}`),
    md5: digests.md5 === undefined ? undefined : Buffer.from(digests.md5, 'hex'),
  });
}
