import type { Action } from '../../access/decision.js';
import { checkBucketName, checkKey } from '../../store/names.js';
import { parseAddress } from '../http/address.js';
import type { Exchange } from '../http/exchange.js';
import type { Reply } from '../http/reply.js';
import { Call } from './call.js';
import { parseTagHeader } from './tags.js';
import { findRoute } from './router.js';
import type { Route } from './routes.js';
import { authenticate } from './signatures/authenticate.js';

/** `oss:GetObjectAcl` of a named version is `oss:GetObjectVersionAcl`, and so on. */
export function versionAction(action: Action, versionId: string | undefined): Action {
  return versionId === undefined ? action : (action.replace('Object', 'ObjectVersion') as Action);
}

async function checkAccess(call: Call, route: Route): Promise<void> {
  const { bucket, key } = call.authentication.resource;
  const mayBeMissing = bucket === undefined || route.createsBucket;
  const target = mayBeMissing ? (call.existingBucket ?? bucket) : call.bucket;
  if (route.checksEachTarget) return;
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

/** Address, signature, route, access decision, and then the operation. */
export async function serveOss(exchange: Exchange): Promise<Reply> {
  const { request, services } = exchange;
  const { store, keys, clock, settings } = services;
  const address = parseAddress(request.url, request.headers.host ?? '', services.hosts);
  const bucketName = address.readings[0].bucket;
  if (bucketName !== undefined) checkBucketName(bucketName);
  const bucket = bucketName === undefined ? undefined : await store.buckets.find(bucketName);

  const authentication = await authenticate(request, address, {
    keys,
    now: clock.now(),
    region: settings.region,
  });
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
