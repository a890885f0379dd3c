import { Type } from '@sinclair/typebox';
import type { AccessKeys } from '../../access/keys.js';
import type { LoginAttempts } from '../../access/login-attempts.js';
import { WeirError } from '../../base/errors.js';
import { CLOSED } from '../../base/schema.js';
import { consoleUrl } from '../console.js';
import { originOf, type Exchange } from '../http/exchange.js';
import type { Origin } from '../http/public-urls.js';
import { NO_CONTENT, type Reply } from '../http/reply.js';
import { authenticateAdmin, jsonBody } from './request.js';
import { isoTime, route, type AdminRoute } from './route.js';

const Login = Type.Object({ code: Type.Optional(Type.String()) }, CLOSED);

export interface LoginLink {
  url: string;
  expiresAt: number;
}

/** The code is in the fragment, which browsers do not send, so it stays out of server and proxy logs. */
export async function issueLoginLink(keys: AccessKeys, origin: Origin): Promise<LoginLink> {
  const { code, expiresAt } = await keys.issueLoginCode();
  return { url: `${consoleUrl(origin)}#login=${code}`, expiresAt };
}

/** Starts a session for the key that signed the request, or for the code of a login link. */
export async function logIn(exchange: Exchange, attempts: LoginAttempts): Promise<Reply> {
  const { keys } = exchange.services;
  const { code } = await jsonBody(exchange, Login);
  const identity = await attempts.attempt(exchange.request.ip ?? '', () =>
    code === undefined ? authenticateAdmin(exchange) : keys.redeemLoginCode(code),
  );
  const session = await keys.startSession(identity);
  return {
    status: 201,
    json: { ...session, principal: identity.principal, expiresAt: isoTime(session.expiresAt) },
  };
}

export const SESSION_ROUTES: AdminRoute[] = [
  route('delete', '/sessions/current', 'any key', async ({ services, identity }) => {
    if (!identity.session) throw new WeirError('InvalidRequest', 'This key is not a console session.');
    await services.keys.revoke(identity.accessKeyId);
    return NO_CONTENT;
  }),
  route('post', '/login-links', 'root', async ({ services, exchange }) => {
    const { url, expiresAt } = await issueLoginLink(services.keys, originOf(exchange, 'path'));
    return { status: 201, json: { url, expiresAt: isoTime(expiresAt) } };
  }),
];
