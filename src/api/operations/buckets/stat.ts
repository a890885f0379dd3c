import { SECOND } from '../../../base/clock.js';
import { STORAGE_CLASSES } from '../../../store/attributes.js';
import type { UsageKind } from '../../../store/catalog/schema.js';
import type { Call } from '../../dispatch/call.js';
import type { Reply } from '../../http/reply.js';
import type { XmlDocument } from '../../http/xml-writer.js';

export async function getBucketStat({ store, bucket }: Call): Promise<Reply> {
  const usage = await store.buckets.usage(bucket);
  const total = (measure: 'items' | 'bytes', ...kinds: UsageKind[]): number =>
    usage.reduce((sum, row) => (kinds.includes(row.kind) ? sum + row[measure] : sum), 0);

  const stat: XmlDocument = {
    Storage: total('bytes', ...STORAGE_CLASSES, 'Part'),
    ObjectCount: total('items', ...STORAGE_CLASSES),
    MultipartUploadCount: total('items', 'Upload'),
    MultipartPartCount: total('items', 'Part'),
    LiveChannelCount: await store.channels.read.channelCount(bucket.id),
    DeleteMarkerCount: total('items', 'DeleteMarker'),
    LastModifiedTime: Math.floor(Math.max(bucket.createdAt, ...usage.map((row) => row.changedAt)) / SECOND),
  };
  for (const storageClass of STORAGE_CLASSES) {
    const name = storageClass === 'IA' ? 'InfrequentAccess' : storageClass;
    stat[`${name}Storage`] = total('bytes', storageClass);
    // OSS bills small objects as larger ones. Here both figures are the real size.
    if (storageClass !== 'Standard') stat[`${name}RealStorage`] = total('bytes', storageClass);
    stat[`${name}ObjectCount`] = total('items', storageClass);
  }
  return { xml: { BucketStat: stat } };
}
