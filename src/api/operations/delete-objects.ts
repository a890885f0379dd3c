import { Type } from '@sinclair/typebox';
import { WeirError } from '../../base/errors.js';
import { CLOSED } from '../../base/schema.js';
import type { Reply } from '../http/reply.js';
import { verbatim } from '../http/xml-reader.js';
import type { Call } from '../dispatch/call.js';
import { ListingParameters } from './support/listing.js';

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

/** All or nothing: if one key is refused, none is deleted. */
export async function deleteObjects(call: Call): Promise<Reply> {
  const { spell, encodingType } = new ListingParameters(call);
  if (!call.header('content-md5')) throw new WeirError('InvalidDigest', 'A batch delete needs Content-MD5.');
  const batch = await call.xml('Delete', Batch);
  const targets = batch.Object.map(({ Key, VersionId }) => ({ key: Key, versionId: VersionId || undefined }));
  for (const { key, versionId } of targets) await call.authorizeKey('oss:DeleteObject', key, { versionId });

  const deletions = await call.store.objects.delete(call.bucket, targets);
  if (batch.Quiet) return {};
  const deleted = deletions.map(({ key, versionId, deleteMarker }, index) => ({
    Key: spell(key),
    VersionId: targets[index]?.versionId,
    ...(deleteMarker && { DeleteMarker: true, DeleteMarkerVersionId: versionId }),
  }));
  return { xml: { DeleteResult: { EncodingType: encodingType, Deleted: deleted } } };
}
