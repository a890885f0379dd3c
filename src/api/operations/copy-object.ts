import { invalidArgument, WeirError } from '../../base/errors.js';
import { percentDecode, splitOnce } from '../../base/text.js';
import { isInPlace, type CopySource } from '../../store/copies.js';
import { choiceOf, findBucket, type Call } from '../dispatch/call.js';
import type { Reply, ReplyHeaders } from '../http/reply.js';
import { xmlTime } from '../http/xml-writer.js';
import { writtenHeaders } from './support/object-headers.js';
import { expectedEtag, meetsConditions } from './support/preconditions.js';
import { sourceObject } from './support/reading.js';
import { writeOptions } from './support/write-headers.js';

const SOURCE = 'x-oss-copy-source';

/** Go's SDK writes a space as "+", and every SDK escapes a real plus. */
export function decodeKeyHeader(name: string, text: string): string {
  const key = percentDecode(Buffer.from(text, 'latin1').toString().replaceAll('+', ' '));
  if (key === undefined) throw invalidArgument(name, text, 'is not URL-encoded');
  return key;
}

/** Finds the source, and checks that the caller may read it and that the conditions on it hold. */
export async function copySource(call: Call): Promise<CopySource> {
  const header = call.header(SOURCE) ?? '';
  const [path, version] = splitOnce(header, '?versionId=');
  const [bucketName, key] = splitOnce(decodeKeyHeader(SOURCE, path).replace(/^\//, ''), '/');
  if (!key) throw invalidArgument(SOURCE, header, 'must be /{bucket}/{key}');
  const bucket = await findBucket(call.store, call.dialect, bucketName);
  if (!bucket) throw new WeirError('NoSuchBucket', undefined, { BucketName: bucketName });
  const object = await sourceObject(call, bucket, key, version && (percentDecode(version) ?? version));
  if (
    !meetsConditions((name) => call.header(`${SOURCE}-${name}`), {
      ...object,
      etag: call.dialect.etag(object),
    })
  ) {
    throw new WeirError('NotModified');
  }
  return { bucket, object };
}

export function sourceVersionHeader({ bucket, object }: CopySource): ReplyHeaders {
  return { 'x-oss-copy-source-version-id': bucket.versioning && object.versionId };
}

export async function copyObject(call: Call): Promise<Reply> {
  const replaces = (name: string): boolean =>
    choiceOf(name, call.header(name), ['COPY', 'REPLACE']) === 'REPLACE';
  const options = {
    ...writeOptions(call),
    expectedEtag: await expectedEtag(call),
    replaceMetadata: replaces('x-oss-metadata-directive'),
    replaceTags: replaces('x-oss-tagging-directive'),
  };
  const source = await copySource(call);
  const { symlinkTarget } = source.object.attributes;
  // The copy of a link points into the bucket it lands in.
  if (symlinkTarget !== undefined) await call.authorizeKey('oss:GetObject', symlinkTarget);
  const copy = await call.store.copies.copy(source, call.bucket, call.key, {
    ...options,
    replaceMetadata:
      options.replaceMetadata ||
      (call.dialect.habits.selfCopyReplaces && isInPlace(source, call.bucket, call.key)),
  });
  return {
    headers: {
      ...writtenHeaders(call, copy),
      ...sourceVersionHeader(source),
      'Content-MD5': undefined,
    },
    xml: { CopyObjectResult: { ETag: call.etagOf(copy), LastModified: xmlTime(copy.modifiedAt) } },
  };
}
