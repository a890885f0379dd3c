import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { systemCode } from '../../../base/errors.js';

const ALIGNMENT = 4096;

/** Writes past the system's cache, so that a large upload neither pays for cache pages nor pushes segments out. */
export class DirectWriter {
  /** Direct writes need memory that starts on a page, and only a resizable buffer's does. */
  private readonly memory: ArrayBuffer;
  private refused = false;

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

  /** Resolves to false if the chunks must be written in the ordinary way. They need a flush either way. */
  async write(chunks: Buffer[], position: number, end: number): Promise<boolean> {
    const length = end - position;
    if (
      this.refused ||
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
      this.refused = systemCode(error) === 'EINVAL';
      if (this.refused) return false;
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.file.close();
    this.memory.resize(0);
  }
}
