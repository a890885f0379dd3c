import type { Reply } from '../../http/reply.js';
import type { Call } from '../call.js';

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
