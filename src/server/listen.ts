import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { messageOf, SetupError, systemCode } from '../base/errors.js';
import { hostAndPort } from '../base/text.js';

/** Resolves to the port that was bound. */
export async function listen(server: Server, host: string, port: number, setting: string): Promise<number> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), 'listening');
  } catch (error) {
    const reason =
      systemCode(error) === 'EADDRINUSE' ? `it is in use. Choose another with ${setting}.` : messageOf(error);
    throw new SetupError(`Cannot listen on ${hostAndPort(host, port)}: ${reason}`);
  }
  return (server.address() as AddressInfo).port;
}
