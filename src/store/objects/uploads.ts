import { createHash, randomBytes } from 'node:crypto';
import { WeirError } from '../../base/errors.js';
import { MAX_PARTS } from '../catalog/objects/uploads.js';
import { sliceExtents } from '../content/content-reader.js';
import { digestOf, withDigest } from '../content/digest.js';
import { combineCrc64 } from '../content/hashing/crc64.js';
import {
  extentsOf,
  type Body,
  type Bucket,
  type ByteRange,
  type Checksum,
  type ObjectDraft,
  type Part,
  type StoredObject,
  type Upload,
} from '../model.js';
import { checkKey } from '../names.js';
import type { StoreParts } from '../store-parts.js';
import { checkReadable } from './archive.js';
import { checkClientPart, checkClientParts, isClientEncrypted } from './client-encryption.js';
import type { CopySource } from './copies.js';
import { listPage, type ListRequest, type Page } from './listing.js';
import type { Objects } from './objects.js';
import { retryAfterMerge } from './retry-after-merge.js';
import { forbidsOverwrite, newPlacement, type WriteOptions } from './write-options.js';

export interface ListedPart {
  number: number;
  etag: string;
  /** The value of the checksum that the part was uploaded with. */
  checksum?: string;
}

interface CompleteOptions extends Pick<WriteOptions, 'forbidOverwrite' | 'expectedEtag' | 'writer' | 'acl'> {
  /** For every part but the last. */
  minPartBytes: number;
  /** Reads the whole object before it is committed, and fails if it is not what the client says. */
  verify?: (bytes: AsyncIterable<Buffer>) => Promise<Checksum>;
}

const md5 = (data: string | Buffer): string => createHash('md5').update(data).digest('hex').toUpperCase();

function chooseParts(uploaded: Part[], listed: ListedPart[] | 'all', minPartBytes: number): Part[] {
  const byNumber = new Map(uploaded.map((part) => [part.number, part]));
  const wanted = listed === 'all' ? uploaded : listed;
  if (wanted.length === 0) throw new WeirError('InvalidPart', 'The upload has no parts.');
  if (wanted.some(({ number }, index) => number <= (wanted[index - 1]?.number ?? -Infinity))) {
    throw new WeirError('InvalidPartOrder');
  }
  return wanted.map(({ number, etag, checksum }, index) => {
    const part = byNumber.get(number);
    if (
      part?.etag !== etag.toUpperCase() ||
      (checksum && part.checksum && checksum !== part.checksum.value)
    ) {
      throw new WeirError('InvalidPart', undefined, { PartNumber: number });
    }
    if (part.size < minPartBytes && index < wanted.length - 1) {
      const rule = `Every part but the last must be at least ${minPartBytes} bytes.`;
      throw new WeirError('EntityTooSmall', rule, { PartNumber: number });
    }
    return part;
  });
}

/** Multipart uploads. Completing one joins the parts' extents and moves no bytes. */
export class Uploads {
  constructor(
    private readonly parts: StoreParts,
    private readonly objects: Objects,
  ) {}

  async begin(
    bucket: Bucket,
    key: string,
    options: WriteOptions & { sequential?: boolean },
  ): Promise<Upload> {
    checkKey(key);
    await this.objects.refuseOverwriteEarly(bucket, key, options);
    const initiatedAt = this.parts.clock.now();
    const upload = {
      // The time comes first, so that a key's uploads are listed in the order they began.
      id: (initiatedAt.toString(16).padStart(12, '0') + randomBytes(10).toString('hex')).toUpperCase(),
      key,
      initiatedAt,
      sequential: options.sequential ?? false,
      forbidOverwrite: options.forbidOverwrite ?? false,
      ...newPlacement(bucket, options, this.parts.keys),
    };
    await this.parts.catalog.write.beginUpload({ bucketId: bucket.id, upload });
    return upload;
  }

  get(bucket: Bucket, key: string, uploadId: string): Promise<Upload> {
    return this.parts.catalog.read.upload({ bucketId: bucket.id, key, uploadId });
  }

  list(bucket: Bucket, request: ListRequest & { markerId?: string }): Promise<Page<Upload>> {
    return listPage({ ...request, bucketId: bucket.id }, this.parts.catalog.read.uploads);
  }

  listParts(upload: Upload, after = 0, limit = MAX_PARTS): Promise<Part[]> {
    return this.parts.catalog.read.parts({ uploadId: upload.id, after, limit });
  }

  putPart(
    bucket: Bucket,
    upload: Upload,
    number: number,
    body: Body,
    { expectedMd5, checksum }: WriteOptions = {},
  ): Promise<Part> {
    return withDigest(body, { expectedMd5 }, (bytes, getDigest) =>
      this.parts.contents.writeBlob(
        bytes,
        upload,
        (extent) =>
          this.commitPart(bucket, upload, {
            number,
            ...getDigest(),
            checksum: checksum?.(),
            extents: [extent],
          }),
        { isPart: true },
      ),
    );
  }

  async copyPart(
    bucket: Bucket,
    upload: Upload,
    number: number,
    source: CopySource,
    range: ByteRange,
  ): Promise<Part> {
    const { contents, clock } = this.parts;
    const { content, attributes } = source.object;
    checkReadable(source.bucket, source.object, clock.now());
    if (isClientEncrypted(attributes.metadata) || isClientEncrypted(upload.attributes.metadata)) {
      throw new WeirError(
        'InvalidEncryptionRequest',
        'A client-encrypted object can be copied only as a whole.',
      );
    }
    const bytes = contents.readToCopy(source.object, range);
    const encrypted = attributes.encryption ?? upload.attributes.encryption;
    if ('inline' in content || encrypted || !contents.isOnVolumeFor(content, upload.storageClass)) {
      return this.putPart(bucket, upload, number, bytes);
    }
    const digest = await digestOf(bytes);
    return retryAfterMerge(this.objects, source, (shared) =>
      this.commitPart(bucket, upload, { number, ...digest, extents: sliceExtents(extentsOf(shared), range) }),
    );
  }

  async complete(
    bucket: Bucket,
    upload: Upload,
    listed: ListedPart[] | 'all',
    options: CompleteOptions,
  ): Promise<StoredObject> {
    const { catalog, contents, clock } = this.parts;
    const { key, storageClass, attributes } = upload;
    const chosen = chooseParts(await this.listParts(upload), listed, options.minPartBytes);
    checkClientParts(attributes.metadata, chosen);

    const etags = chosen.map((part) => part.etag).join('');
    const draft: ObjectDraft = {
      type: 'Multipart',
      size: chosen.reduce((size, part) => size + part.size, 0),
      etag: `${md5(etags)}-${chosen.length}`,
      crc64: chosen.reduce((crc, part) => combineCrc64(crc, part.crc64, part.size), 0n),
      storageClass,
      attributes: { ...attributes, acl: options.acl ?? attributes.acl },
      partsMd5: md5(Buffer.from(etags, 'hex')),
      content: { extents: chosen.flatMap((part) => part.extents) },
    };
    // The CRC comes from those of the parts, so a damaged part shows in the object. Any other checksum needs a checked read.
    const read = (): AsyncGenerator<Buffer> => contents.read({ ...draft, key });
    if (upload.sequential) {
      draft.attributes.md5 = (await digestOf(read(), { maxBytes: Infinity })).etag;
    }
    if (options.verify) draft.attributes.checksum = await options.verify(read());

    const now = clock.now();
    const forbidOverwrite = upload.forbidOverwrite || forbidsOverwrite(bucket, key, options);
    const address = { bucketId: bucket.id, key, uploadId: upload.id };
    const committed = await catalog.write.completeUpload({
      ...address,
      draft,
      mode: 'put',
      forbidOverwrite,
      expectedEtag: options.expectedEtag,
      now,
    });
    this.objects.changes.announce(bucket.id, key);
    return { ...draft, ...committed, key, revision: 0, modifiedAt: now };
  }

  abort(bucket: Bucket, key: string, uploadId: string): Promise<void> {
    return this.parts.catalog.write.abortUpload({
      bucketId: bucket.id,
      key,
      uploadId,
      now: this.parts.clock.now(),
    });
  }

  private async commitPart(bucket: Bucket, upload: Upload, written: Omit<Part, 'modifiedAt'>): Promise<Part> {
    checkClientPart(upload.attributes.metadata, written);
    const part = { ...written, modifiedAt: this.parts.clock.now() };
    await this.parts.catalog.write.putPart({
      bucketId: bucket.id,
      key: upload.key,
      uploadId: upload.id,
      part,
    });
    return part;
  }
}
