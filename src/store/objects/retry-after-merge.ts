import { hasCode } from '../../base/errors.js';
import { extentsOf, type Bucket, type Content, type StoredObject } from '../model.js';
import type { Objects } from './objects.js';

/** Runs a commit that shares a version's content, and again if a cluster has just merged that into another blob. */
export async function retryAfterMerge<Result>(
  objects: Objects,
  { bucket, object }: { bucket: Bucket; object: StoredObject },
  commit: (content: Content) => Promise<Result>,
): Promise<Result> {
  try {
    return await commit(object.content);
  } catch (error) {
    if (!hasCode(error, 'OperationAborted')) throw error;
    const now = await objects.findVersion(bucket, object.key, object.versionId);
    const unchanged = now?.id === object.id && now.revision === object.revision;
    if (!unchanged || extentsOf(now.content).length === extentsOf(object.content).length) throw error;
    return retryAfterMerge(objects, { bucket, object: now }, commit);
  }
}
