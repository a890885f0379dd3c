import type { Clock } from '../../base/clock.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Body, ByteRange, Content, Encryption, Extent, StorageClass, StoredObject } from '../model.js';
import type { DataKey, Keystream } from './data-key.js';
import { prepend, withGathered } from './intake.js';
import type { KeyRing } from './key-ring.js';
import type { Volumes } from './volumes.js';

/** A body up to this size is kept in the catalog, so that writing it costs one commit and no file. */
const INLINE_BYTES = 16 * 1024;

/** A streamed append up to this size is received whole, then added to the last blob. A longer one gets its own. */
const EXTEND_BYTES = 1024 * 1024;

/** What decides where and how an object's bytes are kept. */
export interface Housing {
  storageClass: StorageClass;
  attributes: { encryption?: Encryption };
}

export type Readable = Pick<StoredObject, 'content' | 'size'> & Housing;

/** Makes newly written bytes part of the catalog. If it fails, they become garbage. */
type Commit<Written, Result> = (written: Written) => Promise<Result>;

export function sliceExtents(extents: Extent[], { start, end }: ByteRange): Extent[] {
  const slices = [];
  let position = 0;
  for (const extent of extents) {
    const from = Math.max(start - position, 0);
    const to = Math.min(end - position, extent.length);
    if (from < to) slices.push({ ...extent, offset: extent.offset + from, length: to - from });
    position += extent.length;
  }
  return slices;
}

/** Turns bodies into stored content and back: inline or in blobs, encrypted or not. */
export class Contents {
  constructor(
    private readonly catalog: Catalog,
    private readonly volumes: Volumes,
    private readonly keys: KeyRing,
    private readonly clock: Clock,
  ) {}

  write<Result>(body: Body, housing: Housing, commit: Commit<Content, Result>): Promise<Result> {
    return withGathered(body, INLINE_BYTES, (gathered) => {
      if (!Buffer.isBuffer(gathered) || gathered.length > INLINE_BYTES) {
        return this.writeBlob(gathered, housing, (extent) => commit({ extents: [extent] }));
      }
      // A copy of exactly these bytes: sending a view to the catalog's thread would send all that is behind it.
      return commit({ inline: new Uint8Array(this.keyOf(housing)?.encryptInline(gathered) ?? gathered) });
    });
  }

  async writeBlob<Result>(body: Body, housing: Housing, commit: Commit<Extent, Result>): Promise<Result> {
    const volume = this.volumes.forClass(housing.storageClass);
    const blob = await this.volumes.newBlobId(volume);
    const encrypt = this.keyOf(housing)?.forBlob(blob, 0);
    let length = 0;
    async function* stored(): AsyncGenerator<Buffer> {
      for await (const chunk of Buffer.isBuffer(body) ? [body] : body) {
        length += chunk.length;
        yield applyKeystream(encrypt, chunk);
      }
    }
    try {
      await this.volumes.blobs(volume).create(blob, stored());
      return await commit({ volume, blob, offset: 0, length });
    } catch (error) {
      // If even this fails, the blob is still reserved, and the next start frees it.
      await this.catalog.write.abandonBlobs({ ids: [blob], now: this.clock.now() }).catch(() => undefined);
      throw error;
    }
  }

  /** Commits the object's content with the body after it. */
  append<Result>(object: Readable, body: Body, commit: Commit<Content, Result>): Promise<Result> {
    return withGathered(body, EXTEND_BYTES, async (gathered) => {
      const { content } = object;
      if ('inline' in content) {
        const head = this.readInline(content.inline, object);
        const whole = Buffer.isBuffer(gathered) ? Buffer.concat([head, gathered]) : prepend(head, gathered);
        return this.write(whole, object, commit);
      }
      const last = content.extents.at(-1);
      if (last && Buffer.isBuffer(gathered) && (await this.extend(last, gathered, object))) {
        return commit({
          extents: content.extents.with(-1, { ...last, length: last.length + gathered.length }),
        });
      }
      return this.writeBlob(gathered, object, (extent) => commit({ extents: [...content.extents, extent] }));
    });
  }

  async *read(object: Readable, range: ByteRange = { start: 0, end: object.size }): AsyncGenerator<Buffer> {
    const { content } = object;
    if ('inline' in content) {
      yield this.readInline(content.inline, object).subarray(range.start, range.end);
      return;
    }
    const key = this.keyOf(object);
    const extents = sliceExtents(content.extents, range);
    const unpin = this.volumes.pin(extents.map((extent) => extent.blob));
    try {
      for (const { volume, blob, offset, length } of extents) {
        const decrypt = key?.forBlob(blob, offset);
        for await (const chunk of this.volumes.blobs(volume).read(blob, offset, length)) {
          yield applyKeystream(decrypt, chunk);
        }
      }
    } finally {
      unpin();
    }
  }

  /** Whether the content already lies where objects of this class are kept. */
  isHousedFor(content: Content, storageClass: StorageClass): boolean {
    const volume = this.volumes.forClass(storageClass);
    return 'inline' in content || content.extents.every((extent) => extent.volume === volume);
  }

  private extend(
    { volume, blob, offset, length }: Extent,
    bytes: Buffer,
    housing: Housing,
  ): Promise<boolean> {
    const end = offset + length;
    const stored = applyKeystream(this.keyOf(housing)?.forBlob(blob, end), bytes);
    return this.volumes.blobs(volume).extend(blob, end, stored);
  }

  private readInline(stored: Uint8Array, housing: Housing): Buffer {
    const plain = this.keyOf(housing)?.decryptInline(stored);
    return plain ?? Buffer.from(stored.buffer, stored.byteOffset, stored.length);
  }

  private keyOf({ attributes }: Housing): DataKey | undefined {
    return attributes.encryption && this.keys.dataKey(attributes.encryption);
  }
}

function applyKeystream(keystream: Keystream | undefined, bytes: Buffer): Buffer {
  return keystream ? keystream(bytes) : bytes;
}
