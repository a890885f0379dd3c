import type { FileHandle } from 'node:fs/promises';
import { disposeIfMarked } from '../../../base/buffers.js';
import type { BlobOptions } from '../blob-store.js';
import { DirectWriter } from './direct-writer.js';
import type { Disk } from './disks.js';

const WRITE_BYTES = 512 * 1024;
const DIRECT_WRITE_BYTES = 2 * 1024 * 1024;
const WRITE_CHUNKS = 512;
/** More than a live stream writes at once. */
const LARGE_BYTES = 2 * 1024 * 1024;
/**
 * Periodic flushes keep the final one short, and keep live streams' flushes from queueing behind a large one. After
 * the first, the rest of the body is written with O_DIRECT.
 */
const FLUSH_BYTES = 16 * 1024 * 1024;

/** Writes the chunks from `position` up to `end`. */
export async function writeAll(
  file: FileHandle,
  chunks: Buffer[],
  position: number,
  end: number,
): Promise<void> {
  const total = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  if (total !== end - position) throw new Error('A chunk was freed before it was written.');
  if (total === 0) return;
  const { bytesWritten } = await file.writev(chunks, position);
  // On a nearly full disk a write can be short without an error; the next write reports the cause.
  if (bytesWritten < total) {
    await writeAll(file, [Buffer.concat(chunks).subarray(bytesWritten)], position + bytesWritten, end);
  }
}

/** Prevents an unhandled rejection. The failure is thrown when the task is awaited. */
function inBackground(task: Promise<void>): Promise<void> {
  task.catch(() => undefined);
  return task;
}

/** Buffers the next batch while the previous one is written. The caller does the final flush. */
export async function writeStream(
  { file, path }: { file: FileHandle; path: string },
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  disk: Disk,
  { isPart }: BlobOptions,
): Promise<void> {
  const batch: Buffer[] = [];
  let [received, written, flushed] = [0, 0, 0];
  let [writing, flushing] = [Promise.resolve(), Promise.resolve()];
  let direct: DirectWriter | undefined;

  async function write(full: Buffer[], position: number, end: number): Promise<void> {
    if (!(await direct?.tryWrite(full, position, end))) await writeAll(file, full, position, end);
    full.forEach(disposeIfMarked);
  }

  async function writeBatch(): Promise<void> {
    await Promise.all([
      writing,
      disk.space.claim(received - written, isPart || written >= LARGE_BYTES ? 'large' : 'ordinary'),
    ]);
    if (written - flushed >= FLUSH_BYTES) {
      if (flushed === 0) direct = await DirectWriter.open(path, 2 * DIRECT_WRITE_BYTES);
      await flushing;
      flushing = inBackground(disk.write(() => file.datasync()));
      flushed = written;
    }
    const [full, position, end] = [batch.splice(0), written, received];
    if (end > position) writing = inBackground(disk.write(() => write(full, position, end)));
    written = received;
  }

  try {
    for await (const chunk of chunks) {
      batch.push(chunk);
      received += chunk.length;
      const isFull = received - written >= (direct ? DIRECT_WRITE_BYTES : WRITE_BYTES);
      if (isFull || batch.length >= WRITE_CHUNKS) await writeBatch();
    }
    await writeBatch();
    // The kernel reports a failed write-back to only one flush, so every flush's result must be checked.
    await Promise.all([writing, flushing]);
  } finally {
    await Promise.allSettled([writing, flushing]);
    await direct?.close();
  }
}
