import { buffer } from 'node:stream/consumers';
import { Connection } from './connection.js';
import { openEnvelope } from './encryption/envelope.js';
import type { MasterKey } from './encryption/master-key.js';
import { downloadFile } from './transfer/download.js';
import { readObject, type KeyFinder } from './transfer/read.js';
import { putBytes, uploadFile } from './transfer/upload.js';
import type {
  ByteRange,
  ObjectName,
  ServerAccess,
  TransferOptions,
  TransferResult,
  WriteOptions,
} from './types.js';

export interface WeirClientOptions extends ServerAccess {
  /** The first encrypts everything that is written, and any of them decrypts. Without one, nothing is encrypted. */
  masterKeys?: MasterKey[];
}

export interface ReadOptions {
  /** Gives the stored bytes of an encrypted object, and needs no key. */
  raw?: boolean;
}

/** Reads and writes objects with their CRC-64 checked, encrypting on this side if it has a master key. */
export class WeirClient {
  readonly #connection: Connection;
  readonly #masterKeys: MasterKey[];

  constructor({ masterKeys = [], ...access }: WeirClientOptions) {
    this.#connection = new Connection(access);
    this.#masterKeys = [...masterKeys];
  }

  put(object: ObjectName, data: Uint8Array | string, options: WriteOptions = {}): Promise<TransferResult> {
    const bytes = typeof data === 'string' ? Buffer.from(data) : data;
    return putBytes(this.#connection, nameOf(object), bytes, this.#masterKeys[0], options);
  }

  get(object: ObjectName, options: ReadOptions & { range?: ByteRange } = {}): Promise<Buffer> {
    return buffer(this.read(object, options));
  }

  /** Like `get`, chunk by chunk. A wrong CRC is thrown after the last chunk. */
  read(object: ObjectName, options: ReadOptions & { range?: ByteRange } = {}): AsyncIterable<Uint8Array> {
    return readObject(this.#connection, nameOf(object), this.#keyFinder(options), options.range);
  }

  uploadFile(
    path: string,
    object: ObjectName,
    options: TransferOptions & WriteOptions = {},
  ): Promise<TransferResult> {
    return uploadFile(this.#connection, path, nameOf(object), this.#masterKeys[0], options);
  }

  /** The file appears only once it is whole and checked. Its directory must exist. */
  downloadFile(
    object: ObjectName,
    path: string,
    options: TransferOptions & ReadOptions = {},
  ): Promise<TransferResult> {
    return downloadFile(this.#connection, nameOf(object), path, this.#keyFinder(options), options);
  }

  #keyFinder({ raw }: ReadOptions): KeyFinder {
    return (headers) => (raw ? Promise.resolve(undefined) : openEnvelope(headers, this.#masterKeys));
  }
}

/** A missing name is refused as an empty one. Left out of the request, it would address the bucket itself. */
function nameOf({ bucket = '', key = '' }: Partial<ObjectName>): ObjectName {
  return { bucket, key };
}
