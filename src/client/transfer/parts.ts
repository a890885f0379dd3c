import type { FileHandle } from 'node:fs/promises';
import { BLOCK_BYTES, cryptFrom, type ContentKey } from '../encryption/content-key.js';
import { ClientError } from '../errors.js';
import type { TransferOptions } from '../types.js';

const KIB = 1024;
const CHUNK_BYTES = 256 * KIB;
const MAX_PARTS = 10_000;
const MAX_PARALLEL = 64;

export const DEFAULT_PART_SIZE = 8 * KIB ** 2;
export const DEFAULT_PARALLEL = 4;

export interface Part {
  number: number;
  offset: number;
  size: number;
}

export function checkTransferOptions(options: TransferOptions): void {
  const { partSize = DEFAULT_PART_SIZE, parallel = DEFAULT_PARALLEL } = options;
  if (partSize % BLOCK_BYTES !== 0 || partSize < 100 * KIB || partSize > 5 * KIB ** 3) {
    throw new ClientError('InvalidUsage', 'The part size must be a multiple of 16, from 100 KiB to 5 GiB.');
  }
  if (!Number.isInteger(parallel) || parallel < 1 || parallel > MAX_PARALLEL) {
    throw new ClientError('InvalidUsage', `From 1 to ${MAX_PARALLEL} parts can run in parallel.`);
  }
}

export function partSizeFor(size: number, { partSize = DEFAULT_PART_SIZE }: TransferOptions): number {
  return Math.max(partSize, Math.ceil(size / MAX_PARTS / BLOCK_BYTES) * BLOCK_BYTES);
}

export const bytesIn = (parts: Part[]): number => parts.reduce((sum, part) => sum + part.size, 0);

export function cutIntoParts(size: number, partSize: number): Part[] {
  return Array.from({ length: Math.ceil(size / partSize) }, (_, index) => ({
    number: index + 1,
    offset: index * partSize,
    size: Math.min(partSize, size - index * partSize),
  }));
}

/** A part of a file as the server stores it. It ends early if the file does. */
export async function* storedBytes(
  file: FileHandle,
  { offset, size }: Part,
  contentKey: ContentKey | undefined,
): AsyncGenerator<Uint8Array> {
  const crypt = cryptFrom(contentKey, offset);
  for (let done = 0; done < size;) {
    const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - done));
    const { bytesRead } = await file.read(chunk, 0, chunk.length, offset + done);
    if (bytesRead === 0) return;
    done += bytesRead;
    yield crypt(chunk.subarray(0, bytesRead));
  }
}
