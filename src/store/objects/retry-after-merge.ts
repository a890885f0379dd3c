import { hasCode } from '../../base/errors.js';
import { extentsOf, type Bucket, type Content, type StoredObject } from '../model.js';
import type { Objects } from './objects.js';

/** Runs a commit that shares a version's blobs, and retries it if a cluster has just merged them into another. */
export async function retryAfterMerge<Result>(
  objects: Objects,
  { bucket, object }: { bucket: Bucket; object: StoredObject },
  commit: (content: Content) => Promise<Result>,
): Promise<Result> {
  try {
    return await commit(object.content);
  } catch (error) {
    if (!hasCode(error, 'OperationAborted')) throw error;
    const current = await objects.findVersion(bucket, object.key, object.versionId);
    const unchanged = current?.id === object.id && current.revision === object.revision;
    if (!unchanged || extentsOf(current.content).length === extentsOf(object.content).length) throw error;
    return retryAfterMerge(objects, { bucket, object: current }, commit);
  }
}
