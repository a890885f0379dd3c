import { WeirError } from '../../base/errors.js';
import type { Bucket } from '../../store/model.js';
import { checkBucketName, checkKey } from '../../store/names.js';
import type { Store } from '../../store/store.js';
import { COS } from '../cos/dialect.js';
import { parseAddress, type Address } from '../http/address.js';
import type { Exchange } from '../http/exchange.js';
import { setHeaders, type Reply } from '../http/reply.js';
import { bodyOf } from '../http/request-body.js';
import { parseTagHeader } from '../operations/support/tags.js';
import { authenticate } from './authenticate.js';
import { Call, findBucket, versionAction } from './call.js';
import { corsHeaders } from './cors.js';
import type { Dialect } from './dialect.js';
import { dialectOf, speak } from './dialects.js';
import { findRoute } from './router.js';
import type { Route } from './routes.js';
import { isSelector } from './subresources.js';

async function checkAccess(call: Call, route: Route): Promise<void> {
  const { bucket, key } = call.authentication.resource;
  const mayBeMissing = bucket === undefined || route.createsBucket;
  const target = mayBeMissing ? (call.existingBucket ?? bucket) : call.bucket;
  if (route.decidesItself) return;
  await call.authorize(versionAction(route.action, call.versionId), {
    bucket: target,
    key,
    object: key === undefined ? undefined : async () => (await call.findVersion())?.attributes,
    tags: () => parseTagHeader(call.header('x-oss-tagging'), call.dialect.habits),
    listing: route.lists
      ? { prefix: call.query.get('prefix'), delimiter: call.query.get('delimiter') }
      : undefined,
  });
}

/** A preflight comes with the signature of the request to follow, and a form carries its own. */
function ignoresSignature(method: string, { readings: [{ key }], query }: Address): boolean {
  return (
    method === 'OPTIONS' || (method === 'POST' && key === undefined && ![...query.keys()].some(isSelector))
  );
}

function addressedBucket(
  store: Store,
  dialect: Dialect,
  { readings: [{ bucket }], style }: Address,
  method: string,
): Promise<Bucket | undefined> {
  if (bucket === undefined) return Promise.resolve(undefined);
  checkBucketName(bucket);
  // A browser that follows a COS link bears no mark of COS.
  const mayBeLink = style !== 'path' && ['GET', 'HEAD', 'OPTIONS'].includes(method);
  return findBucket(store, mayBeLink ? COS : dialect, bucket);
}

/** Dialect, address, signature, route, access decision, and then the operation. */
export async function dispatch(exchange: Exchange): Promise<Reply> {
  const { request, response, services } = exchange;
  const { method, headers } = request;
  const parameters = (request.url.match(/(?<=[?&])[^=&]+/g) ?? []).map((name) => name.toLowerCase());
  const dialect = dialectOf(headers.authorization ?? '', parameters, Object.keys(headers));
  speak(exchange, dialect);

  const address = parseAddress(request.url, headers.host ?? '', services.hosts);
  const bucket = await addressedBucket(services.store, dialect, address, method);
  if (bucket?.settings.cors) setHeaders(response, corsHeaders(bucket.settings.cors, request));
  const authentication = ignoresSignature(method, address)
    ? { resource: address.readings[0] }
    : await authenticate(dialect, request, address, services);

  const { resource, signChunk } = authentication;
  const route = findRoute(dialect, request, resource, address.query);
  exchange.operation = route.name;
  if (!dialect.offers(route.name)) {
    throw new WeirError('NotImplemented', `Weir has ${route.name} only in the OSS protocol.`);
  }
  if (resource.key !== undefined) checkKey(resource.key);

  const body = bodyOf(request, response);
  const translated = dialect.translate({
    operation: route.name,
    headers,
    query: address.query,
    body,
    signChunk,
  });
  const call = new Call({ exchange, dialect, style: address.style, authentication, bucket, ...translated });
  if (route.takesVersion) call.versionId = call.query.get('versionId');
  await checkAccess(call, route);
  return route.handle(call);
}
