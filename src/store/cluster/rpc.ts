import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { SECOND } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import type { Bus } from './bus.js';
import type { LeaseHolderRpc, Topic } from './cluster.js';
import type { Leases } from './leases.js';
import { NODE_TIMEOUT_MS, type Membership } from './membership.js';

const RESEND_MS = SECOND / 2;

/** Long enough for a dead holder to be removed, even by a node that has only just joined. */
const TIMEOUT_MS = 2.5 * NODE_TIMEOUT_MS;

interface RpcRequest {
  id: string;
  to: string;
  name: string;
  question: unknown;
}

interface RpcResponse {
  id: string;
  answer?: unknown;
}

/** Requests to the holder of a lease. A request is resent until it is answered, the lease is free or it times out. */
export class Rpc {
  private readonly handlers = new Map<string, (question: never) => Promise<unknown>>();
  private readonly pending = new Map<string, (response: RpcResponse) => void>();
  private readonly handling = new Set<string>();
  private readonly requests: Topic<RpcRequest>;
  private readonly responses: Topic<RpcResponse>;

  constructor(
    bus: Bus,
    private readonly leases: Leases,
    private readonly membership: Membership,
    private readonly log: Logger,
  ) {
    this.requests = bus.topic('asked', (request) => void this.handle(request));
    this.responses = bus.topic('answered', (response) => this.pending.get(response.id)?.(response));
  }

  define<Request, Response>(
    name: string,
    handler: (request: Request) => Promise<Response>,
  ): LeaseHolderRpc<Request, Response> {
    this.handlers.set(name, handler);
    return (lease, question) => this.call(lease, name, question) as Promise<Response | undefined>;
  }

  private async call(lease: string, name: string, question: unknown): Promise<unknown> {
    const id = randomUUID();
    const reply = new Promise<RpcResponse>((resolve) => this.pending.set(id, resolve));
    const deadline = performance.now() + TIMEOUT_MS;
    try {
      while (performance.now() < deadline) {
        const to = await this.leases.holderOf(lease);
        if (to === undefined) return undefined;
        this.requests.send({ id, to, name, question });
        const response = await Promise.race([reply, sleep(RESEND_MS, undefined, { ref: false })]);
        if (response) return response.answer;
      }
      throw new WeirError('ServiceUnavailable', 'The node that has this channel does not answer.');
    } finally {
      this.pending.delete(id);
    }
  }

  private async handle({ id, to, name, question }: RpcRequest): Promise<void> {
    const handler = this.handlers.get(name);
    if (to !== this.membership.id || !handler || this.handling.has(id)) return;
    this.handling.add(id);
    try {
      this.responses.send({ id, answer: await handler(question as never) });
    } catch (error) {
      this.log.error({ err: error, question: name }, 'answering another node failed');
    }
    this.handling.delete(id);
  }
}
