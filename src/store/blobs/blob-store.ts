export interface BlobOptions {
  /** A part of a multipart upload counts as a large write whatever its size, since more will follow. */
  isPart?: boolean;
}

/** Bytes under opaque names. A byte that has been written is never changed. */
export interface BlobStore {
  /** Resolves once the blob is durable. */
  create(id: string, chunks: AsyncIterable<Buffer> | Iterable<Buffer>, options?: BlobOptions): Promise<void>;

  /**
   * Adds bytes durably to a blob that is exactly `length` long. Resolves to false where that cannot
   * be done, and the caller then starts a new blob. A store without in-place append always says so.
   */
  extend(id: string, length: number, bytes: Buffer): Promise<boolean>;

  /** Yields exactly `length` bytes, or fails: with the code ENOENT if the blob is missing, ESHORT if it ends early. */
  read(id: string, offset: number, length: number): AsyncIterable<Buffer>;

  /** Resolves once the blobs are durably gone. A missing one is no error. */
  remove(ids: string[]): Promise<void>;

  close(): Promise<void>;
}
