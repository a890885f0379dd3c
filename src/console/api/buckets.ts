import { ApiError, hasCode } from './errors';
import { getXml, send } from './request';
import { elements, text } from './xml';

export const BUCKET_NAME = /^[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/;
export const BUCKET_NAME_RULE =
  '3 to 63 lower-case letters, digits and hyphens, with no hyphen at either end.';

export interface Bucket {
  name: string;
  createdAt: number;
}

export interface Usage {
  bytes: number;
  objects: number;
  channels: number;
}

export async function listBuckets(): Promise<Bucket[]> {
  const buckets: Bucket[] = [];
  let marker = '';
  do {
    const page = await getXml({ query: { 'max-keys': 1000, marker: marker || undefined } });
    for (const bucket of elements(page, 'Buckets/Bucket')) {
      buckets.push({ name: text(bucket, 'Name'), createdAt: Date.parse(text(bucket, 'CreationDate')) });
    }
    marker = text(page, 'NextMarker');
  } while (marker);
  return buckets;
}

export async function getUsage(bucket: string): Promise<Usage> {
  const stat = await getXml({ bucket, query: { stat: '' } });
  const number = (name: string): number => Number(text(stat, name));
  return { bytes: number('Storage'), objects: number('ObjectCount'), channels: number('LiveChannelCount') };
}

/** Checks first, because PutBucket also succeeds on a bucket that exists. */
export async function createBucket(bucket: string): Promise<void> {
  const exists = await send('GET', { bucket, query: { location: '' } }).then(
    () => true,
    (error: unknown) => !hasCode(error, 'NoSuchBucket', 'AccessDenied', 'Unreachable'),
  );
  if (exists) throw new ApiError('BucketAlreadyExists', 'A bucket of this name already exists.');
  await send('PUT', { bucket });
}

export const deleteBucket = (bucket: string): Promise<unknown> => send('DELETE', { bucket });
