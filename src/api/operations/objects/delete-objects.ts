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

/** One commit. In OSS a refused key stops them all; in the other dialects it is reported, and the rest go. */
export async function deleteObjects(call: Call): Promise<Reply> {
  const { spell, encodingType } = new ListingParameters(call);
  const { deletesInPart } = call.dialect.rules;
  if (!deletesInPart && !call.header('content-md5')) {
    throw new WeirError('InvalidDigest', 'A batch delete needs Content-MD5.');
  }
  const batch = await call.xml('Delete', Batch);

  const targets: { key: string; versionId?: string }[] = [];
  const errors = [];
  for (const { Key: key, VersionId } of batch.Object) {
    const versionId = VersionId || undefined;
    try {
      // Under versioning a delete makes a marker, which must not have a key that no object could.
      checkKey(key);
      await call.authorizeKey('oss:DeleteObject', key, { versionId });
      targets.push({ key, versionId });
    } catch (error) {
      const reportsEach = deletesInPart && call.requester.identity;
      if (!reportsEach || !hasCode(error, 'AccessDenied', 'InvalidObjectName')) throw error;
      errors.push({ Key: spell(key), VersionId: versionId, Code: error.code, Message: error.message });
    }
  }

  const deletions = await call.store.objects.delete(call.bucket, targets);
  if (batch.Quiet) return deletesInPart ? { xml: { DeleteResult: { Error: errors } } } : {};
  const deleted = deletions.map(({ key, versionId, deleteMarker }, index) => ({
    Key: spell(key),
    VersionId: targets[index]?.versionId,
    ...(deleteMarker && { DeleteMarker: true, DeleteMarkerVersionId: versionId }),
  }));
  return { xml: { DeleteResult: { EncodingType: encodingType, Deleted: deleted, Error: errors } } };
}
