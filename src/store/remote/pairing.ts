import { randomUUID } from 'node:crypto';
import { hasCode, messageOf, SetupError, systemCode } from '../../base/errors.js';
import type { ClusterSettings } from '../../config/cluster.js';
import type { S3Blobs } from '../blobs/s3/s3-blobs.js';
import type { Catalog } from '../catalog/catalog.js';
import { openPostgres, type Postgres } from '../catalog/postgres/postgres.js';

// The bucket carries a mark that the catalog also keeps. Without it, a node that was given the wrong bucket
// would store bytes where no other node finds them.
const MARK_BLOB = 'weir-catalog';
const MARK_STATE_KEY = 'blob-store';
const PAIRED_STATE_KEY = 'blob-store/marked';
export const PAIRING_STATE_KEYS = [MARK_STATE_KEY, PAIRED_STATE_KEY];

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

const placeOf = ({ s3Bucket, s3Endpoint }: ClusterSettings): string =>
  `bucket ${s3Bucket} at ${new URL(s3Endpoint).host}`;

function unusable(settings: ClusterSettings, error: unknown): unknown {
  if (!hasCode(error, 'ServiceUnavailable')) return error;
  return new SetupError(`Cannot use the ${placeOf(settings)}: ${messageOf(error.cause)}.`);
}

async function refuseUsedBucket(blobs: S3Blobs, settings: ClusterSettings): Promise<void> {
  const keys = await blobs.firstKeys().catch((error: unknown) => {
    throw unusable(settings, error);
  });
  if (!keys.some((key) => key === MARK_BLOB || /^[0-9a-f]{32}$/.test(key))) return;
  const { host, pathname } = new URL(settings.catalogUrl);
  throw new SetupError(
    `The database at ${host}${pathname} is empty, but the ${placeOf(settings)} already holds a store. ` +
      "Nothing was changed. To restore, load a backup of the database, or point WEIR_CATALOG_URL at the store's own. " +
      'To start afresh, name a new bucket in WEIR_S3_BUCKET.',
  );
}

/** Refuses an empty database whose bucket is in use, before it has tables that would be in the way of a restore. */
export async function openCatalogFor(blobs: S3Blobs, settings: ClusterSettings): Promise<Postgres> {
  try {
    return await openPostgres(settings.catalogUrl, () => refuseUsedBucket(blobs, settings));
  } catch (error) {
    await blobs.close();
    throw error;
  }
}

/** Fails unless the catalog and the bucket belong together, or both are new. */
export async function pair(catalog: Catalog, blobs: S3Blobs, settings: ClusterSettings): Promise<void> {
  const expected = await catalog.write.setStateOnce({ name: MARK_STATE_KEY, value: randomUUID() });
  const isNew = (await catalog.read.getState(PAIRED_STATE_KEY)) === undefined;
  try {
    if (isNew) await blobs.createBucketIfMissing();
    const found = await readMark(blobs, expected.length);
    if (found === undefined && isNew) await blobs.create(MARK_BLOB, [Buffer.from(expected)]);
    else if (found !== expected) {
      throw new SetupError(`The ${placeOf(settings)} is not the one that belongs to this catalog.`);
    }
  } catch (error) {
    throw unusable(settings, error);
  }
  if (isNew) await catalog.write.setState({ name: PAIRED_STATE_KEY, value: 'yes' });
}
