import { pipeline } from 'node:stream';
import { createGzip } from 'node:zlib';
import { invalidArgument, WeirError } from '../../../base/errors.js';
import { toByteString } from '../../../base/text.js';
import { lastAccessOf } from '../../../store/lifecycle/evaluate.js';
import type { Body } from '../../../store/model.js';
import type { Call } from '../../dispatch/call.js';
import { httpDate, objectHeaders, versionHeader } from '../../headers/object-headers.js';
import { evaluateConditions } from '../../headers/preconditions.js';
import { parseRange } from '../../headers/range.js';
import { limitTraffic } from '../../headers/traffic-limit.js';
import { STORED_HEADERS } from '../../headers/write-headers.js';
import type { Reply, ReplyHeaders } from '../../http/reply.js';
import { awaitHintedPart, awaitPlaylist } from '../live/low-latency.js';
import { followSymlink, prepareRead } from './reading.js';

const MIN_GZIP_BYTES = 1024;
const GZIP_TYPES =
  /^(text\/(plain|xml|css|json|cache-manifest)|application\/(json|javascript|x-javascript|rss\+xml))\s*(;|$)/i;

const OVERRIDES = STORED_HEADERS.map((header) => ({ header, name: `response-${header.toLowerCase()}` }));

/** The headers that `response-*` parameters set. */
export function overriddenHeaders({ query, requester }: Call): ReplyHeaders {
  const headers: ReplyHeaders = {};
  for (const { header, name } of OVERRIDES) {
    const value = query.get(name);
    if (!value) continue;
    if (!requester.identity) throw new WeirError('InvalidRequest', `${name} needs a signed request.`);
    if (/\p{Cc}/u.test(value)) throw invalidArgument(name, value, 'must not hold control characters');
    headers[header] = toByteString(value);
  }
  return headers;
}

/** With If-Range, the range applies only if the object has not changed. */
function requestedRange(call: Call, headers: ReplyHeaders): string | undefined {
  const condition = call.header('if-range');
  const isUnchanged =
    condition === undefined || condition === headers.ETag || condition === headers['Last-Modified'];
  return isUnchanged ? call.header('range') : undefined;
}

function shouldCompress({ header, exchange }: Call, headers: ReplyHeaders): boolean {
  return (
    Number(headers['Content-Length']) >= MIN_GZIP_BYTES &&
    GZIP_TYPES.test(String(headers['Content-Type'])) &&
    headers['Content-Encoding'] === undefined &&
    header('range') === undefined &&
    header('accept-encoding') !== undefined &&
    exchange.request.acceptsEncodings('gzip') === 'gzip'
  );
}

async function* compressed(body: Body): AsyncGenerator<Buffer> {
  // A failure destroys the gzip stream, and so reaches whoever reads it.
  yield* pipeline(
    Buffer.isBuffer(body) ? [body] : body,
    createGzip(),
    () => undefined,
  ) as AsyncIterable<Buffer>;
}

export async function getObject(call: Call): Promise<Reply> {
  if (call.exchange.request.method === 'HEAD') return serveObject(call);
  const hinted = await awaitHintedPart(call);
  // Players expect standard ranges. OSS sends the whole object for a range that reaches past its end.
  return hinted ? serveObject(hinted, true) : serveObject(await awaitPlaylist(call));
}

async function serveObject(call: Call, standardRanges = false): Promise<Reply> {
  const { bucket, exchange } = call;
  const isHead = exchange.request.method === 'HEAD';
  const pace = limitTraffic(call);
  const named = await call.object();
  const object = await followSymlink(call, bucket, named);
  const headers = Object.assign(objectHeaders(call, named, object), overriddenHeaders(call));
  if (!isHead) await prepareRead(call, object);
  const modifiedAt = Math.max(named.modifiedAt, object.modifiedAt);
  if (evaluateConditions(call.header, { etag: call.dialect.etag(object), modifiedAt }) === 'not-modified') {
    return { status: 304, headers: { ...headers, 'Content-Length': undefined } };
  }

  const standard = standardRanges || call.header('x-oss-range-behavior') === 'standard';
  const range = parseRange(requestedRange(call, headers), object.size, standard);
  if (range) {
    headers['Content-Length'] = range.end - range.start;
    headers['Content-Range'] = `bytes ${range.start}-${range.end - 1}/${object.size}`;
    headers['Content-MD5'] = undefined;
  }
  const status = range ? 206 : 200;
  const checksum = range ? undefined : object.attributes.checksum;
  if (isHead) return { status, headers, checksum };

  const body = call.store.objects.body(object, range);
  if (!shouldCompress(call, headers)) return { status, headers, checksum, body: pace(body) };
  const vary = [exchange.headers.Vary, 'Accept-Encoding'].filter(Boolean).join(', ');
  const droppedHeaders = { 'Content-Length': undefined, 'Content-MD5': undefined, ETag: undefined };
  return {
    headers: { ...headers, ...droppedHeaders, 'Content-Encoding': 'gzip', Vary: vary },
    body: pace(compressed(body)),
  };
}

export async function getObjectMeta(call: Call): Promise<Reply> {
  const object = await call.object();
  const accessedAt = lastAccessOf(call.bucket, object);
  return {
    headers: {
      ETag: call.etagOf(object),
      'Content-Length': object.size,
      'Last-Modified': httpDate(object.modifiedAt),
      'x-oss-hash-crc64ecma': object.crc64.toString(),
      'x-oss-last-access-time': accessedAt && httpDate(accessedAt),
      ...versionHeader(call.bucket, object),
    },
  };
}
