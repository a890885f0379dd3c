import { BUCKET_ACLS, type ObjectAcl } from '../../store/model.js';
import type { Reply } from '../http/reply.js';
import type { XmlDocument } from '../http/xml-writer.js';
import { choiceOf, required, type Call } from '../dispatch/call.js';
import { OWNER } from './support/listing.js';
import { versionHeader } from './support/object-headers.js';
import { requestedAcl } from './support/write-headers.js';

function aclXml(acl: ObjectAcl): XmlDocument {
  return { AccessControlPolicy: { Owner: OWNER, AccessControlList: { Grant: acl } } };
}

export function getBucketAcl({ bucket }: Call): Reply {
  return { xml: aclXml(bucket.acl) };
}

/** As on OSS, this creates a bucket that is missing. */
export async function putBucketAcl(call: Call): Promise<Reply> {
  const acl = required('x-oss-acl', choiceOf('x-oss-acl', call.header('x-oss-acl'), BUCKET_ACLS));
  if (call.existingBucket) {
    await call.store.buckets.update(call.bucket, { acl });
  } else {
    await call.authorize('oss:PutBucket', { bucket: call.bucketName });
    await call.store.buckets.create(call.bucketName, { acl });
  }
  return { headers: { Location: `/${call.bucketName}` } };
}

export async function getObjectAcl(call: Call): Promise<Reply> {
  const object = await call.object();
  return { headers: versionHeader(call.bucket, object), xml: aclXml(object.attributes.acl) };
}

export async function putObjectAcl(call: Call): Promise<Reply> {
  const acl = required('x-oss-object-acl', requestedAcl(call.header));
  const object = await call.object();
  await call.store.objects.update(call.bucket, object, { attributes: { acl } });
  return { headers: versionHeader(call.bucket, object) };
}
