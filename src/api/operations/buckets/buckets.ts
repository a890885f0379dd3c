import { Type } from '@sinclair/typebox';
import { WeirError } from '../../../base/errors.js';
import { CLOSED, oneOf } from '../../../base/schema.js';
import { STORAGE_CLASSES } from '../../../store/attributes.js';
import type { BucketSettings } from '../../../store/buckets/bucket-settings.js';
import type { Bucket } from '../../../store/model.js';
import { type Call, type Handler } from '../../dispatch/call.js';
import { requestedEncryption } from '../../headers/write-headers.js';
import { serviceOrigin } from '../../http/public-urls.js';
import { NO_CONTENT, type Reply } from '../../http/reply.js';
import { xmlTime, type XmlDocument } from '../../http/xml-writer.js';
import { requestedBucketAcl } from '../objects/acl.js';
import { ListingParameters, OWNER } from '../objects/listing.js';
import { encryptionXml } from './encryption.js';

const Configuration = Type.Object(
  {
    StorageClass: Type.Optional(oneOf(STORAGE_CLASSES)),
    DataRedundancyType: Type.Optional(oneOf(['LRS', 'ZRS'])),
    LocationConstraint: Type.Optional(Type.String()),
  },
  CLOSED,
);

const regionOf = (call: Call): string => call.services.settings.region ?? 'cn-hangzhou';

function summary(call: Call, bucket: Bucket): XmlDocument {
  const endpoint = serviceOrigin(call.origin, call.bucketName).http;
  return {
    Name: bucket.name,
    CreationDate: xmlTime(bucket.createdAt),
    Location: `oss-${regionOf(call)}`,
    Region: regionOf(call),
    ExtranetEndpoint: endpoint,
    IntranetEndpoint: endpoint,
    StorageClass: bucket.storageClass,
  };
}

export async function listBuckets(call: Call): Promise<Reply> {
  const list = new ListingParameters(call);
  const marker = list.text('marker');
  const [tagKey, tagValue] = [call.query.get('tag-key'), call.query.get('tag-value')];
  const isTagged = ({ settings }: Bucket): boolean =>
    (settings.tags ?? []).some(({ key, value }) => key === tagKey && (tagValue ?? value) === value);

  const buckets = [];
  for await (const bucket of call.store.buckets.all(marker)) {
    if (bucket.name.startsWith(list.prefix) && (!tagKey || isTagged(bucket))) buckets.push(bucket);
    if (buckets.length > list.limit) break;
  }
  const truncated = buckets.splice(list.limit).length > 0;
  return {
    xml: {
      ListAllMyBucketsResult: {
        Prefix: list.prefix,
        Marker: marker,
        MaxKeys: list.limit,
        IsTruncated: truncated,
        NextMarker: truncated ? (buckets.at(-1)?.name ?? marker) : undefined,
        Owner: OWNER,
        Buckets: { Bucket: buckets.map((bucket) => summary(call, bucket)) },
      },
    },
  };
}

export async function putBucket(call: Call): Promise<Reply> {
  const acl = requestedBucketAcl(call);
  const encryption = requestedEncryption(call);
  const given = (await call.optionalXml('CreateBucketConfiguration', Configuration)) ?? {};
  const redundancy = given.DataRedundancyType;

  const bucket = call.existingBucket;
  if (bucket && !call.dialect.rules.upsertsBuckets) throw new WeirError('BucketAlreadyExists');
  // Repeating the call must not be a way around the permissions for these.
  if (bucket && acl && acl !== bucket.acl) {
    await call.authorize('oss:PutBucketAcl', { bucket, acl: () => acl });
  }
  if (bucket && encryption) await call.authorize('oss:PutBucketEncryption', { bucket });

  await call.store.buckets.create(call.bucketName, {
    acl,
    storageClass: given.StorageClass,
    settings: { ...(redundancy && { redundancy }), ...(encryption && { encryption }) },
  });
  return { headers: { Location: `/${call.bucketName}` } };
}

export function headBucket(call: Call): Reply {
  return { headers: { 'x-oss-bucket-region': call.services.settings.region } };
}

export async function deleteBucket(call: Call): Promise<Reply> {
  await call.store.buckets.delete(call.bucket);
  return NO_CONTENT;
}

/** The handler that removes one of a bucket's settings. Repeating it is no error. */
export function deleteSetting(name: keyof BucketSettings): Handler {
  return async ({ store, bucket }) => {
    await store.buckets.update(bucket, { settings: { [name]: undefined } });
    return NO_CONTENT;
  };
}

export function getBucketLocation(call: Call): Reply {
  return { xml: { LocationConstraint: `oss-${regionOf(call)}` } };
}

export function getBucketInfo(call: Call): Reply {
  const { bucket } = call;
  const { settings } = bucket;
  return {
    xml: {
      BucketInfo: {
        Bucket: {
          ...summary(call, bucket),
          Owner: OWNER,
          AccessControlList: { Grant: bucket.acl },
          Comment: '',
          DataRedundancyType: settings.redundancy ?? 'LRS',
          AccessMonitor: settings.accessMonitorSince === undefined ? 'Disabled' : 'Enabled',
          Versioning: bucket.versioning,
          TransferAcceleration: 'Disabled',
          CrossRegionReplication: 'Disabled',
          ResourceGroupId: 'default',
          ServerSideEncryptionRule: settings.encryption
            ? encryptionXml(settings.encryption)
            : { SSEAlgorithm: 'None' },
        },
      },
    },
  };
}
