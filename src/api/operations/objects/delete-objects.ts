import { Type } from '@sinclair/typebox';
import { hasCode, WeirError } from '../../../base/errors.js';
import { CLOSED } from '../../../base/schema.js';
import { checkKey } from '../../../store/names.js';
import type { Call } from '../../dispatch/call.js';
import type { Reply } from '../../http/reply.js';
import { verbatim } from '../../http/xml-reader.js';
import { ListingParameters } from './listing.js';

const Target = Type.Object(
  { Key: verbatim({ minLength: 1 }), VersionId: Type.Optional(Type.String()) },
  CLOSED,
);
const Batch = Type.Object(
  { Quiet: Type.Boolean({ default: false }), Object: Type.Array(Target, { maxItems: 1000 }) },
  CLOSED,
);

export async function deleteObject({ store, bucket, key, versionId }: Call): Promise<Reply> {
  const [deletion] = await store.objects.delete(bucket, [{ key, versionId }]);
  return {
    status: 204,
    headers: {
      'x-oss-version-id': deletion?.versionId,
      // The Python SDK reads any value as true.
      'x-oss-delete-marker': deletion?.deleteMarker ? 'true' : undefined,
    },
  };
}

/** Deletes in one commit. In OSS a refused key fails the batch; other dialects report it and delete the rest. */
export async function deleteObjects(call: Call): Promise<Reply> {
  const { encodeName, encodingType } = new ListingParameters(call);
  const { partialBatchDelete } = call.dialect.rules;
  if (!partialBatchDelete && !call.header('content-md5')) {
    throw new WeirError('InvalidDigest', 'A batch delete needs Content-MD5.');
  }
  const batch = await call.xml('Delete', Batch);

  const targets: { key: string; versionId?: string }[] = [];
  const errors = [];
  for (const { Key: key, VersionId } of batch.Object) {
    const versionId = VersionId || undefined;
    try {
      // With versioning a delete creates a marker, so the key must be a valid object key.
      checkKey(key);
      await call.authorizeKey('oss:DeleteObject', key, { versionId });
      targets.push({ key, versionId });
    } catch (error) {
      const reportsEach = partialBatchDelete && call.requester.identity;
      if (!reportsEach || !hasCode(error, 'AccessDenied', 'InvalidObjectName')) throw error;
      errors.push({ Key: encodeName(key), VersionId: versionId, Code: error.code, Message: error.message });
    }
  }

  const deletions = await call.store.objects.delete(call.bucket, targets);
  if (batch.Quiet) return partialBatchDelete ? { xml: { DeleteResult: { Error: errors } } } : {};
  const deleted = deletions.map(({ key, versionId, deleteMarker }, index) => ({
    Key: encodeName(key),
    VersionId: targets[index]?.versionId,
    ...(deleteMarker && { DeleteMarker: true, DeleteMarkerVersionId: versionId }),
  }));
  return { xml: { DeleteResult: { EncodingType: encodingType, Deleted: deleted, Error: errors } } };
}
