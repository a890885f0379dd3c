import { buffer } from 'node:stream/consumers';
import { isUint8Array } from 'node:util/types';
import { Connection } from './connection.js';
import { openEnvelope } from './encryption/envelope.js';
import type { MasterKey } from './encryption/master-key.js';
import { ClientError } from './errors.js';
import { downloadFile } from './transfer/download.js';
import { readObject, type KeyFinder } from './transfer/read.js';
import { putBytes, uploadFile } from './transfer/upload.js';
import type {
  DownloadOptions,
  ObjectName,
  ReadOptions,
  ServerAccess,
  TransferResult,
  UploadOptions,
  WriteOptions,
} from './types.js';

export interface WeirClientOptions extends ServerAccess {
  /** The first encrypts everything that is written, and any of them decrypts. Without one, nothing is encrypted. */
  masterKeys?: MasterKey[];
}

/** Reads and writes objects with their CRC-64 checked, encrypting on this side if it has a master key. */
export class WeirClient {
  readonly #connection: Connection;
  readonly #masterKeys: MasterKey[];

  constructor({ masterKeys = [], ...access }: WeirClientOptions) {
    this.#connection = new Connection(access);
    this.#masterKeys = [...masterKeys];
  }

  async put(
    object: ObjectName,
    data: Uint8Array | string,
    options: WriteOptions = {},
  ): Promise<TransferResult> {
    return putBytes(this.#connection, nameOf(object), bytesOf(data), this.#masterKeys[0], options);
  }

  get(object: ObjectName, options: ReadOptions = {}): Promise<Buffer> {
    return buffer(this.read(object, options));
  }

  /** Like `get`, chunk by chunk. A wrong CRC is thrown after the last chunk. */
  read(object: ObjectName, options: ReadOptions = {}): AsyncIterable<Uint8Array> {
    return readObject(this.#connection, nameOf(object), this.#keyFinder(options), options.range);
  }

  uploadFile(path: string, object: ObjectName, options: UploadOptions = {}): Promise<TransferResult> {
    return uploadFile(this.#connection, path, nameOf(object), this.#masterKeys[0], options);
  }

  /** The file appears only once it is whole and checked. Its directory must exist. */
  downloadFile(object: ObjectName, path: string, options: DownloadOptions = {}): Promise<TransferResult> {
    return downloadFile(this.#connection, nameOf(object), path, this.#keyFinder(options), options);
  }

  #keyFinder({ raw }: ReadOptions): KeyFinder {
    return (headers) => (raw ? Promise.resolve(undefined) : openEnvelope(headers, this.#masterKeys));
  }
}

/** Other typed arrays are refused: their length counts elements, not bytes, so only a part would be stored. */
function bytesOf(data: unknown): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data);
  if (isUint8Array(data)) return data;
  throw new ClientError('InvalidUsage', 'The data must be a string, a Buffer or a Uint8Array.');
}

/** A missing name becomes empty, which is refused. An omitted key would address the bucket itself. */
function nameOf(object: Partial<ObjectName> | undefined): ObjectName {
  return { bucket: object?.bucket ?? '', key: object?.key ?? '' };
}
