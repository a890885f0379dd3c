import type { Static, TSchema } from '@sinclair/typebox';
import type { Identity } from '../../access/requester.js';
import { WeirError } from '../../base/errors.js';
import { validate } from '../../base/schema.js';
import { verifierFor } from '../dispatch/authenticate.js';
import { parseAddress } from '../http/address.js';
import type { Exchange } from '../http/exchange.js';
import { parseJson } from '../http/json-reader.js';
import { bodyOf, readDocument } from '../http/request-body.js';
import { OSS } from '../oss/dialect.js';

const MAX_BODY_BYTES = 64 * 1024;

/** A request is signed as an OSS request is, as if "-" were the bucket and "admin/…" the key. */
export async function authenticateAdmin({ request, services }: Exchange): Promise<Identity> {
  const address = parseAddress(request.originalUrl, request.headers.host ?? '', services.hosts);
  const verifier = verifierFor(OSS, request, address, services.settings.region);
  const { identity, inHeader } = (await verifier?.verify(services)) ?? {};
  if (identity && inHeader) return identity;
  throw new WeirError('AccessDenied', 'Sign the request in its Authorization header.');
}

export async function jsonBody<Schema extends TSchema>(
  { request, response }: Exchange,
  schema: Schema,
): Promise<Static<Schema>> {
  const bytes = await readDocument(
    bodyOf(request, response),
    request.get('content-md5'),
    MAX_BODY_BYTES,
    'InvalidArgument',
  );
  return validate(
    schema,
    bytes.length === 0 ? {} : parseJson(bytes, 'InvalidArgument', 'The body'),
    ({ path, rule }) => new WeirError('InvalidArgument', `${path.join('/') || 'The body'} ${rule}.`),
  );
}
