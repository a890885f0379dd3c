export interface BlobOptions {
  /** A part of a multipart upload counts as a large write whatever its size, since more will follow. */
  isPart?: boolean;
}

/** Stores blobs by opaque id. Written bytes are never changed. */
export interface BlobStore {
  /** Resolves once the blob is durable. */
  create(id: string, chunks: AsyncIterable<Buffer> | Iterable<Buffer>, options?: BlobOptions): Promise<void>;

  /**
   * Durably appends to a blob that is exactly `length` long. Resolves to false if it cannot, and the caller then
   * starts a new blob. A store without in-place append always resolves to false.
   */
  extend(id: string, length: number, bytes: Buffer): Promise<boolean>;

  /** Yields exactly `length` bytes, or fails: with the code ENOENT if the blob is missing, ESHORT if it ends early. */
  read(id: string, offset: number, length: number): AsyncIterable<Buffer>;

  /** Resolves once the removal is durable. A missing blob is not an error. */
  remove(ids: string[]): Promise<void>;

  close(): Promise<void>;
}
