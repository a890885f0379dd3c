import type { Reply } from '../../http/reply.js';
import type { Call } from '../call.js';
import { httpDate, objectHeaders, quotedEtag, versionHeader } from '../object-headers.js';
import { meetsConditions } from '../preconditions.js';
import { parseRange } from '../range.js';
import { limitTraffic } from '../traffic-limit.js';

export async function getObject(call: Call): Promise<Reply> {
  const object = await call.object();
  const headers = objectHeaders(call.bucket, object, object);
  if (!meetsConditions(call.header, object)) return { status: 304, headers };
  const range = parseRange(
    call.header('range'),
    object.size,
    call.header('x-oss-range-behavior') === 'standard',
  );
  headers['Content-Length'] = range ? range.end - range.start : object.size;
  if (range) headers['Content-Range'] = `bytes ${range.start}-${range.end - 1}/${object.size}`;
  const body = call.exchange.request.method === 'HEAD' ? undefined : call.store.objects.read(object, range);
  return { status: range ? 206 : 200, headers, body: body && limitTraffic(call)(body) };
}

export async function getObjectMeta(call: Call): Promise<Reply> {
  const object = await call.object();
  return {
    headers: {
      ETag: quotedEtag(object),
      'Content-Length': call.exchange.request.method === 'HEAD' ? object.size : 0,
      'Last-Modified': httpDate(object.modifiedAt),
      ...versionHeader(call.bucket, object),
    },
  };
}
