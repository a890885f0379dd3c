import type { StorageClass } from '../attributes.js';
import type { BlobOptions } from '../blobs/blob-store.js';
import type { Body, Content, Extent } from '../model.js';
import { ContentReader, type StoragePlacement, type Readable } from './content-reader.js';
import { applyKeystream } from './data-key.js';
import { prepend, withGathered } from './gather.js';
import type { KeyRing } from './key-ring.js';
import type { Volumes } from './volumes.js';

/** A body up to this size is kept in the catalog, so that writing it costs one commit and no file. */
const INLINE_BYTES = 16 * 1024;

/** A streamed append up to this size is received whole, then added to the last blob. A longer one gets its own. */
const EXTEND_BYTES = 1024 * 1024;

/** Makes newly written bytes part of the catalog. If it fails, they become garbage. */
type Commit<Written, Result> = (written: Written) => Promise<Result>;

interface ContentsParts {
  volumes: Volumes;
  keys: KeyRing;
  /** Fails if the catalog has no room for a body of this size. */
  claimInline: (bytes: number) => Promise<void>;
  onDamage: (object: Readable, reason: string) => void;
}

/** Turns bodies into stored content as well: inline or in blobs, encrypted or not. */
export class Contents extends ContentReader {
  constructor(private readonly parts: ContentsParts) {
    super(parts.volumes, parts.keys, parts.onDamage);
  }

  write<Result>(body: Body, placement: StoragePlacement, commit: Commit<Content, Result>): Promise<Result> {
    return withGathered(body, INLINE_BYTES, async (gathered) => {
      if (!Buffer.isBuffer(gathered) || gathered.length > INLINE_BYTES) {
        return this.writeBlob(gathered, placement, (extent) => commit({ extents: [extent] }));
      }
      await this.parts.claimInline(gathered.length);
      // A copy of exactly these bytes: sending a view to the catalog's thread would send all that is behind it.
      return commit({ inline: new Uint8Array(this.keyOf(placement)?.encryptInline(gathered) ?? gathered) });
    });
  }

  async writeBlob<Result>(
    body: Body,
    placement: StoragePlacement,
    commit: Commit<Extent, Result>,
    options?: BlobOptions,
  ): Promise<Result> {
    const volume = this.volumes.forClass(placement.storageClass);
    const blob = await this.volumes.newBlobId(volume);
    const encrypt = this.keyOf(placement)?.forBlob(blob, 0);
    let length = 0;
    let written = false;
    async function* stored(): AsyncGenerator<Buffer> {
      for await (const chunk of Buffer.isBuffer(body) ? [body] : body) {
        length += chunk.length;
        yield applyKeystream(encrypt, chunk);
      }
    }
    try {
      await this.volumes.blobs(volume).create(blob, stored(), options);
      written = true;
      return await commit({ volume, blob, offset: 0, length });
    } catch (error) {
      await this.volumes.abandon({ id: blob, written });
      throw error;
    }
  }

  /** Commits the object's content with the body after it. */
  append<Result>(object: Readable, body: Body, commit: Commit<Content, Result>): Promise<Result> {
    return withGathered(body, EXTEND_BYTES, async (gathered) => {
      const { content } = object;
      if ('inline' in content) {
        const head = this.readInline(content.inline, object);
        const whole = Buffer.isBuffer(gathered) ? Buffer.concat([head, gathered]) : prepend([head], gathered);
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

  /** Whether the content already lies where objects of this class are kept. */
  isOnVolumeFor(content: Content, storageClass: StorageClass): boolean {
    const volume = this.volumes.forClass(storageClass);
    return 'inline' in content || content.extents.every((extent) => extent.volume === volume);
  }

  private extend(
    { volume, blob, offset, length }: Extent,
    bytes: Buffer,
    placement: StoragePlacement,
  ): Promise<boolean> {
    const end = offset + length;
    const stored = applyKeystream(this.keyOf(placement)?.forBlob(blob, end), bytes);
    return this.volumes.blobs(volume).extend(blob, end, stored);
  }
}
