import { Type } from '@sinclair/typebox';
import type { User } from '../../access/users.js';
import { CLOSED } from '../../base/schema.js';
import { NO_CONTENT, type Reply } from '../http/reply.js';
import { isoTime, route, type AdminRoute } from './route.js';

const Policy = Type.Record(Type.String(), Type.Unknown());
const NewUser = Type.Object({ name: Type.String(), policy: Type.Optional(Policy) }, CLOSED);
const NewToken = Type.Object(
  {
    durationSeconds: Type.Integer({ minimum: 1, maximum: 43_200, default: 3600 }),
    policy: Type.Optional(Policy),
  },
  CLOSED,
);

function userJson({ name, policy, createdAt, keys }: User): object {
  return {
    name,
    policy: JSON.parse(policy ?? 'null') as unknown,
    createdAt: isoTime(createdAt),
    keys: keys.map((key) => ({ accessKeyId: key.accessKeyId, createdAt: isoTime(key.createdAt) })),
  };
}

async function noContentAfter(change: Promise<void>): Promise<Reply> {
  await change;
  return NO_CONTENT;
}

export const USER_ROUTES: AdminRoute[] = [
  route('get', '/users', 'root', async ({ services }) => ({
    json: { users: (await services.users.list()).map(userJson) },
  })),
  route('post', '/users', 'root', async ({ services, json }) => {
    const { name, policy } = await json(NewUser);
    await services.users.create(name, policy && JSON.stringify(policy));
    return { status: 201, json: userJson(await services.users.get(name)) };
  }),
  route('get', '/users/:name', 'root', async ({ services, name }) => ({
    json: userJson(await services.users.get(name)),
  })),
  route('delete', '/users/:name', 'root', ({ services, name }) =>
    noContentAfter(services.users.delete(name)),
  ),
  route('put', '/users/:name/policy', 'root', async ({ services, name, json }) =>
    noContentAfter(services.users.setPolicy(name, JSON.stringify(await json(Policy)))),
  ),
  route('delete', '/users/:name/policy', 'root', ({ services, name }) =>
    noContentAfter(services.users.setPolicy(name, undefined)),
  ),
  route('post', '/users/:name/keys', 'root', async ({ services, name }) => ({
    status: 201,
    json: await services.keys.create(name),
  })),
  route('delete', '/keys/:name', 'root', ({ services, name }) => noContentAfter(services.keys.revoke(name))),
  route('post', '/tokens', 'any key', async ({ services, identity, json }) => {
    const { durationSeconds, policy } = await json(NewToken);
    const issued = await services.keys.issueTemporary(
      identity,
      durationSeconds,
      policy && JSON.stringify(policy),
    );
    return { status: 201, json: { ...issued, expiresAt: isoTime(issued.expiresAt) } };
  }),
];
