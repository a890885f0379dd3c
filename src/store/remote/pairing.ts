import { randomUUID } from 'node:crypto';
import { hasCode, messageOf, SetupError, systemCode } from '../../base/errors.js';
import type { ClusterSettings } from '../../config/cluster.js';
import type { S3Blobs } from '../blobs/s3/s3-blobs.js';
import type { Catalog } from '../catalog/catalog.js';

// The bucket carries a mark that the catalog also keeps. Without it, a node that was given the wrong bucket
// would store bytes where no other node finds them.
const MARK_BLOB = 'weir-catalog';
const MARK_NOTE = 'blob-store';
const PAIRED_NOTE = 'blob-store/marked';
export const PAIRING_STATE_KEYS = [MARK_NOTE, PAIRED_NOTE];

async function readMark(blobs: S3Blobs, length: number): Promise<string | undefined> {
  let mark = '';
  try {
    for await (const chunk of blobs.read(MARK_BLOB, 0, length)) mark += chunk.toString();
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    if (systemCode(error) !== 'ESHORT') throw error;
  }
  return mark;
}

/** Fails unless the catalog and the bucket belong together, or both are new. */
export async function pair(catalog: Catalog, blobs: S3Blobs, settings: ClusterSettings): Promise<void> {
  const place = `bucket ${settings.s3Bucket} at ${new URL(settings.s3Endpoint).host}`;
  const expected = await catalog.write.setStateOnce({ name: MARK_NOTE, value: randomUUID() });
  const isNew = (await catalog.read.getState(PAIRED_NOTE)) === undefined;
  try {
    if (isNew) await blobs.createBucketIfMissing();
    const found = await readMark(blobs, expected.length);
    if (found === undefined && isNew) await blobs.create(MARK_BLOB, [Buffer.from(expected)]);
    else if (found !== expected) {
      throw new SetupError(`The ${place} is not the one that belongs to this catalog.`);
    }
  } catch (error) {
    if (!hasCode(error, 'ServiceUnavailable')) throw error;
    throw new SetupError(`Cannot use the ${place}: ${messageOf(error.cause)}.`);
  }
  if (isNew) await catalog.write.setState({ name: PAIRED_NOTE, value: 'yes' });
}
