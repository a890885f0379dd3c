import type { Static, TSchema } from '@sinclair/typebox';
import type { Identity, Requester } from '../../access/requester.js';
import type { Exchange } from '../http/exchange.js';
import type { Reply } from '../http/reply.js';
import type { Services } from '../services.js';

export interface AdminCall {
  exchange: Exchange;
  services: Services;
  identity: Identity;
  requester: Requester;
  /** The value of `:name` in the route's path. */
  name: string;
  json: <Schema extends TSchema>(schema: Schema) => Promise<Static<Schema>>;
}

export interface AdminRoute {
  method: 'get' | 'post' | 'put' | 'delete';
  /** Below /-/admin. */
  path: string;
  /** `root` is the root key or its console session. Temporary credentials must not be able to create permanent ones. */
  allows: 'root' | 'any key';
  handle(call: AdminCall): Promise<Reply>;
}

export const route = (
  method: AdminRoute['method'],
  path: string,
  allows: AdminRoute['allows'],
  handle: AdminRoute['handle'],
): AdminRoute => ({ method, path, allows, handle });

export const isoTime = (time: number): string => new Date(time).toISOString();
