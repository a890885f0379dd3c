import type { Reply } from '../../http/reply.js';
import { required, type Call } from '../call.js';
import { requestedCallback } from '../callbacks/callback.js';
import { withCallback } from '../callbacks/deliver.js';
import { writtenHeaders } from '../object-headers.js';
import { uploadBody, writeConditions, writeOptions } from '../write-headers.js';

export async function putObject(call: Call): Promise<Reply> {
  const callback = requestedCallback(call);
  const object = await call.store.objects.put(call.bucket, call.key, uploadBody(call), writeOptions(call));
  return withCallback(call, callback, object, { headers: writtenHeaders(call.bucket, object) });
}

export async function appendObject(call: Call): Promise<Reply> {
  const position = required(
    'position',
    call.integerParameter('position', { min: 0, max: Number.MAX_SAFE_INTEGER }),
  );
  // Later appends ignore the headers that describe the object, even invalid ones.
  const options = position === 0 ? writeOptions(call) : writeConditions(call);
  const object = await call.store.objects.append(call.bucket, call.key, position, uploadBody(call), options);
  return { headers: writtenHeaders(call.bucket, object) };
}
