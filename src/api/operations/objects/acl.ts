import { BUCKET_ACLS, type BucketAcl, type ObjectDescription } from '../../../store/model.js';
import { choiceOf, required, type Call } from '../../dispatch/call.js';
import { accessInBody, accessInHeaders, bucketAclOf } from '../../headers/grants.js';
import { versionHeader } from '../../headers/object-headers.js';
import { requestedAccess } from '../../headers/write-headers.js';
import type { Reply } from '../../http/reply.js';
import type { XmlDocument } from '../../http/xml-writer.js';
import { OWNER } from './listing.js';

function aclXml({ acl, grants }: Pick<ObjectDescription, 'acl' | 'grants'>): XmlDocument {
  const named = grants?.map(({ principal, permission }) => ({
    Principal: principal,
    Permission: permission,
  }));
  return {
    AccessControlPolicy: {
      Owner: OWNER,
      AccessControlList: { Grant: acl },
      Grants: named && { Grant: named },
    },
  };
}

export function requestedBucketAcl({ header }: Call): BucketAcl | undefined {
  const granted = bucketAclOf(accessInHeaders(header));
  return choiceOf('x-oss-acl', header('x-oss-acl'), BUCKET_ACLS) ?? granted;
}

export function getBucketAcl({ bucket }: Call): Reply {
  return { xml: aclXml(bucket) };
}

export async function bucketAclToSet(call: Call): Promise<BucketAcl> {
  return required('x-oss-acl', requestedBucketAcl(call) ?? bucketAclOf(await accessInBody(call)));
}

export async function putBucketAcl(call: Call): Promise<Reply> {
  const acl = await bucketAclToSet(call);
  if (call.existingBucket || !call.dialect.rules.upsertsBuckets) {
    await call.store.buckets.update(call.bucket, { acl });
  } else {
    await call.authorize('oss:PutBucket', { bucket: call.bucketName, acl: () => acl });
    await call.store.buckets.create(call.bucketName, { acl });
  }
  return { headers: { Location: `/${call.bucketName}` } };
}

export async function getObjectAcl(call: Call): Promise<Reply> {
  const object = await call.object();
  return { headers: versionHeader(call.bucket, object), xml: aclXml(object.attributes) };
}

export async function objectAclToSet(call: Call): Promise<Pick<ObjectDescription, 'acl' | 'grants'>> {
  const inHeaders = requestedAccess(call.header);
  const given = (inHeaders.acl ?? inHeaders.grants) ? inHeaders : await accessInBody(call);
  const { acl = 'private', grants } = required('x-oss-object-acl', given);
  return { acl, grants };
}

/** Replaces the ACL and every grant. */
export async function putObjectAcl(call: Call): Promise<Reply> {
  const { acl, grants } = await objectAclToSet(call);
  const object = await call.object();
  await call.store.objects.update(call.bucket, object, { attributes: { acl, grants } });
  return { headers: versionHeader(call.bucket, object) };
}
