import { Router } from 'express';
import { ROOT } from '../../access/requester.js';
import { WeirError } from '../../base/errors.js';
import { validate } from '../../base/schema.js';
import { parseAddress } from '../http/address.js';
import { answer, type Exchange } from '../http/exchange.js';
import { parseJson } from '../http/json-reader.js';
import type { Reply } from '../http/reply.js';
import { readDocument } from '../http/request-body.js';
import { authenticate } from '../oss/signatures/authenticate.js';
import type { Services } from '../services.js';
import { ADMIN_ROUTES, type AdminRoute } from './routes.js';

const MAX_BODY_BYTES = 64 * 1024;

export function jsonErrorReply({ status, code, message }: WeirError, { requestId }: Exchange): Reply {
  return { status, json: { code, message, requestId } };
}

/** A request is signed as an OSS request is, as if "-" were the bucket and "admin/…" the key. */
async function serveAdmin(route: AdminRoute, exchange: Exchange): Promise<Reply> {
  const { request, response, services } = exchange;
  exchange.operation = `${route.method} /-/admin${route.path}`;
  const address = parseAddress(request.originalUrl, request.headers.host ?? '', services.hosts);
  const { identity, inHeader } = await authenticate(request, address, services);
  if (!identity || !inHeader)
    throw new WeirError('AccessDenied', 'Sign the request in its Authorization header.');
  if (route.allows === 'root' && (identity.principal !== ROOT || identity.temporary)) {
    throw new WeirError('AccessDenied', 'Only the root key can do this.');
  }

  const reply = await route.handle({
    services,
    identity,
    name: String(request.params.name ?? ''),
    async json(schema) {
      const bytes = await readDocument(request, response, MAX_BODY_BYTES, 'InvalidArgument');
      const value = bytes.length === 0 ? {} : parseJson(bytes, 'InvalidArgument', 'The body');
      return validate(
        schema,
        value,
        ({ path, rule }) => new WeirError('InvalidArgument', `${path.join('/') || 'The body'} ${rule}.`),
      );
    },
  });
  return { ...reply, headers: { 'Cache-Control': 'no-store', ...reply.headers } };
}

export function adminRouter(services: Services): Router {
  const router = Router({ caseSensitive: true });
  for (const route of ADMIN_ROUTES) {
    router[route.method](route.path, (request, response) =>
      answer({ request, response, services }, (exchange) => serveAdmin(route, exchange), jsonErrorReply),
    );
  }
  // Callback receivers fetch this to check who is calling, so it is public.
  router.get('/callback-key', (request, response) =>
    answer(
      { request, response, services },
      async () => ({
        headers: { 'Content-Type': 'application/x-pem-file' },
        body: await services.callbackKey.publicPem(),
      }),
      jsonErrorReply,
    ),
  );
  return router;
}
