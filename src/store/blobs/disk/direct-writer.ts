import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { systemCode } from '../../../base/errors.js';

const ALIGNMENT = 4096;

/** Writes with O_DIRECT, so that a large upload neither allocates page cache nor evicts segments from it. */
export class DirectWriter {
  /** Direct writes need page-aligned memory, which only a resizable buffer has. */
  private readonly memory: ArrayBuffer;
  private unsupported = false;

  /** Undefined where the system or the file system has no direct writes. */
  static async open(path: string, maxBytes: number): Promise<DirectWriter | undefined> {
    if (!('O_DIRECT' in constants)) return undefined;
    const file = await open(path, constants.O_WRONLY | constants.O_DIRECT).catch(() => undefined);
    return file && new DirectWriter(file, maxBytes);
  }

  private constructor(
    private readonly file: FileHandle,
    maxBytes: number,
  ) {
    this.memory = new ArrayBuffer(maxBytes, { maxByteLength: maxBytes });
  }

  /** Resolves to false if the caller must fall back to a buffered write. A flush is needed either way. */
  async tryWrite(chunks: Buffer[], position: number, end: number): Promise<boolean> {
    const length = end - position;
    if (
      this.unsupported ||
      position % ALIGNMENT > 0 ||
      length % ALIGNMENT > 0 ||
      length > this.memory.byteLength
    ) {
      return false;
    }
    const staged = Buffer.from(this.memory, 0, length);
    if (chunks.reduce((at, chunk) => at + chunk.copy(staged, at), 0) !== length) return false;
    try {
      return (await this.file.write(staged, 0, length, position)).bytesWritten === length;
    } catch (error) {
      this.unsupported = systemCode(error) === 'EINVAL';
      if (this.unsupported) return false;
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.file.close();
    this.memory.resize(0);
  }
}
