export interface ServerAccess {
  /** Such as `https://video.example.com`. */
  endpoint: string;
  accessKeyId: string;
  accessKeySecret: string;
  /** Required with temporary credentials. */
  securityToken?: string;
}

export interface ObjectName {
  bucket: string;
  key: string;
}

/** Both ends are included, as in HTTP. Without `last`, it runs to the end of the object. */
export interface ByteRange {
  first: number;
  last?: number;
}

export interface WriteOptions {
  /** By default it follows from the key's extension. */
  contentType?: string;
}

export interface ReadOptions {
  /** Gives the stored bytes of an encrypted object, and needs no key. */
  raw?: boolean;
  range?: ByteRange;
}

export interface TransferOptions {
  /** In bytes: a multiple of 16, from 100 KiB to 5 GiB. Grows if a file would need over 10,000 parts. */
  partSize?: number;
  /** How many parts are under way at once. */
  parallel?: number;
  /** The directory for the checkpoints of interrupted transfers. Without it, transfers do not resume. */
  checkpointDir?: string;
  onProgress?: (doneBytes: number, totalBytes: number) => void;
  /** Called with the reason when an earlier attempt cannot be resumed. */
  onRestart?: (reason: string) => void;
}

export interface UploadOptions extends TransferOptions, WriteOptions {}

export interface DownloadOptions extends TransferOptions, Pick<ReadOptions, 'raw'> {}

export interface TransferResult {
  size: number;
  etag: string;
  /** CRC-64/XZ of the stored bytes, in decimal. Both sides computed it and agree. */
  crc64: string;
  /** How much an earlier attempt had already transferred. */
  resumedBytes: number;
}
