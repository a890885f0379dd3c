import { untilAborted } from '../base/tasks.js';
import { checkReadable } from './archive.js';
import { withSourceKeys } from './client-encryption.js';
import { despiteMerges } from './despite-merges.js';
import type {
  Bucket,
  Content,
  ObjectAttributes,
  ObjectDescription,
  StorageClass,
  StoredObject,
} from './model.js';
import type { Objects } from './objects.js';
import type { StoreParts } from './store-parts.js';
import { describe, type WriteOptions } from './write-options.js';

export interface CopySource {
  bucket: Bucket;
  object: StoredObject;
}

interface CopyOptions extends WriteOptions {
  /** Takes headers and metadata from these options and not from the source. */
  replaceMetadata?: boolean;
  replaceTags?: boolean;
}

interface Rehousing {
  content: Content;
  storageClass: StorageClass;
  attributes: Partial<ObjectAttributes>;
  modifiedAt?: number;
}

/** Without versions, a copy onto itself is how SDKs update an object's metadata or class. */
export function isInPlace(source: CopySource, bucket: Bucket, key: string): boolean {
  return source.bucket.id === bucket.id && source.object.key === key && !bucket.versioning;
}

function describeCopy(source: ObjectDescription, options: CopyOptions, inPlace: boolean): ObjectDescription {
  const requested = describe(options);
  const { replaceMetadata: replaces } = options;
  return {
    headers: replaces ? requested.headers : source.headers,
    metadata: replaces ? withSourceKeys(requested.metadata, source.metadata) : source.metadata,
    tags: options.replaceTags ? requested.tags : source.tags,
    // Updating its metadata must not open a private object to the bucket's readers.
    acl: options.acl ?? (inPlace ? source.acl : 'default'),
    grants: options.grants ?? (inPlace && !options.acl ? source.grants : undefined),
  };
}

/** Copies share their source's bytes, unless those must be encrypted differently or lie on another volume. */
export class Copies {
  constructor(
    private readonly parts: StoreParts,
    private readonly objects: Objects,
  ) {}

  async copy(source: CopySource, bucket: Bucket, key: string, options: CopyOptions): Promise<StoredObject> {
    const { contents, keys, clock } = this.parts;
    const { object } = source;
    if (object.type !== 'Symlink') checkReadable(source.bucket, object, clock.now());
    await this.objects.refuseOverwriteEarly(bucket, key, options);

    const inPlace = isInPlace(source, bucket, key);
    const storageClass = options.storageClass ?? bucket.storageClass;
    const choice = object.type === 'Symlink' ? undefined : (options.encryption ?? bucket.settings.encryption);
    const { encryption } = object.attributes;
    const shares =
      choice?.cipher === encryption?.cipher && contents.isHousedFor(object.content, storageClass);
    const attributes: ObjectAttributes = {
      ...object.attributes,
      ...describeCopy(object.attributes, options, inPlace),
      encryption: choice && keys.newEncryption(choice, shares ? encryption : undefined),
      cooledAt: undefined,
    };

    const commit = async (content: Content): Promise<StoredObject> => {
      const { type, size, etag, partsMd5, crc64 } = object;
      const changes = { storageClass, attributes, content };
      if (!inPlace) {
        return this.objects.commit(bucket, key, { type, size, etag, partsMd5, crc64, ...changes }, options);
      }
      const modifiedAt = clock.now();
      await this.rehouse(bucket, object, { ...changes, modifiedAt });
      return { ...object, ...changes, modifiedAt, revision: object.revision + 1 };
    };
    return shares
      ? despiteMerges(this.objects, source, commit)
      : contents.write(contents.read(object), { storageClass, attributes }, commit);
  }

  /** Changes a version's class and nothing else that a reader sees. */
  transition(
    bucket: Bucket,
    object: StoredObject,
    { storageClass, cooledAt }: { storageClass: StorageClass; cooledAt?: number },
    signal?: AbortSignal,
  ): Promise<void> {
    const { contents } = this.parts;
    const commit = (content: Content): Promise<void> =>
      this.rehouse(bucket, object, { content, storageClass, attributes: { cooledAt } });
    if (contents.isHousedFor(object.content, storageClass)) {
      return despiteMerges(this.objects, { bucket, object }, commit);
    }
    const bytes = untilAborted(contents.read(object), signal);
    return contents.write(bytes, { storageClass, attributes: object.attributes }, commit);
  }

  private async rehouse(bucket: Bucket, object: StoredObject, changes: Rehousing): Promise<void> {
    const { catalog, clock } = this.parts;
    const { key, versionId, id, revision } = object;
    const version = { bucketId: bucket.id, key, versionId, id, revision };
    await catalog.write.rehouseVersion({ ...version, ...changes, now: clock.now() });
    this.objects.changes.announce(bucket.id, key);
  }
}
