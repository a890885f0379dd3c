import { WeirError } from '../../base/errors.js';
import type { Reply } from '../http/reply.js';
import { required, type Call } from '../dispatch/call.js';
import { requestedCallback } from './callbacks/callback.js';
import { withCallback } from './callbacks/deliver.js';
import { writtenHeaders } from './support/object-headers.js';
import { requestedAcl, uploadBody, writeConditions, writeOptions } from './support/write-headers.js';

const CONDITIONS = ['if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since'];

export async function putObject(call: Call): Promise<Reply> {
  // Ignoring a condition would overwrite what the client meant to keep.
  const condition = CONDITIONS.find((name) => call.header(name) !== undefined);
  if (condition)
    throw new WeirError('NotImplemented', `A put cannot have ${condition}. Use x-oss-forbid-overwrite.`);
  const callback = requestedCallback(call);
  const object = await call.store.objects.put(call.bucket, call.key, uploadBody(call), writeOptions(call));
  return withCallback(call, callback, object, { headers: writtenHeaders(call.bucket, object) });
}

export async function appendObject(call: Call): Promise<Reply> {
  const position = required(
    'position',
    call.integerParameter('position', { min: 0, max: Number.MAX_SAFE_INTEGER }),
  );
  const acl = requestedAcl(call.header);
  // Apart from the ACL, later appends ignore the headers that describe the object, even invalid ones.
  const options = position === 0 ? writeOptions(call) : writeConditions(call);
  const object = await call.store.objects.append(call.bucket, call.key, position, uploadBody(call), options);
  if (acl && acl !== object.attributes.acl)
    await call.store.objects.update(call.bucket, object, { attributes: { acl } });
  return { headers: writtenHeaders(call.bucket, object) };
}
