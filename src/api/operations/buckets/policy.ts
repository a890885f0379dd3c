import { MAX_POLICY_BYTES, parsePolicy } from '../../../access/policy.js';
import { WeirError } from '../../../base/errors.js';
import type { Call } from '../../dispatch/call.js';
import { readText } from '../../http/json-reader.js';
import type { Reply } from '../../http/reply.js';

export async function putPolicy(call: Call): Promise<Reply> {
  // Twice the limit, since the same text is that large in UTF-16.
  const bytes = await call.document(2 * MAX_POLICY_BYTES, 'InvalidPolicyDocument');
  const policy = readText(bytes, 'InvalidPolicyDocument', 'The policy');
  parsePolicy(policy);
  await call.store.buckets.update(call.bucket, { settings: { policy } });
  return {};
}

export function getPolicy({ bucket }: Call): Reply {
  const { policy } = bucket.settings;
  if (policy === undefined) throw new WeirError('NoSuchBucketPolicy');
  return { headers: { 'Content-Type': 'application/json' }, body: Buffer.from(policy) };
}
