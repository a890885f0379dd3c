import { checkBucketName, checkKey } from '../../store/names.js';
import { parseAddress, type Address } from '../http/address.js';
import type { Exchange } from '../http/exchange.js';
import { setHeaders, type Reply } from '../http/reply.js';
import { Call, versionAction } from './call.js';
import { corsHeaders } from './cors.js';
import { findRoute } from './router.js';
import type { Route } from './routes.js';
import { authenticate } from './authenticate.js';
import { isSelector } from './subresources.js';
import { parseTagHeader } from '../operations/support/tags.js';

async function checkAccess(call: Call, route: Route): Promise<void> {
  const { bucket, key } = call.authentication.resource;
  const mayBeMissing = bucket === undefined || route.createsBucket;
  const target = mayBeMissing ? (call.existingBucket ?? bucket) : call.bucket;
  if (route.decidesItself) return;
  await call.authorize(versionAction(route.action, call.versionId), {
    bucket: target,
    key,
    object: key === undefined ? undefined : async () => (await call.findVersion())?.attributes,
    tags: () => parseTagHeader(call.header('x-oss-tagging')),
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

/** Address, signature, route, access decision, and then the operation. */
export async function serveOss(exchange: Exchange): Promise<Reply> {
  const { request, response, services } = exchange;
  const address = parseAddress(request.url, request.headers.host ?? '', services.hosts);
  const bucketName = address.readings[0].bucket;
  if (bucketName !== undefined) checkBucketName(bucketName);
  const bucket = bucketName === undefined ? undefined : await services.store.buckets.find(bucketName);
  if (bucket?.settings.cors) setHeaders(response, corsHeaders(bucket.settings.cors, request));

  const authentication = ignoresSignature(request.method, address)
    ? { resource: address.readings[0] }
    : await authenticate(request, address, services);
  const { resource } = authentication;
  const copies = request.method === 'PUT' && request.headers['x-oss-copy-source'] !== undefined;
  const route = findRoute(request.method, resource, address.query, copies);
  exchange.operation = route.name;
  if (resource.key !== undefined) checkKey(resource.key);

  const call = new Call(exchange, address, authentication, bucket);
  if (route.takesVersion) call.versionId = address.query.get('versionId');
  await checkAccess(call, route);
  return route.handle(call);
}
