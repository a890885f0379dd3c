import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { SECOND } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import type { Bus } from './bus.js';
import type { LeaseHolderRpc, Topic } from './cluster.js';
import type { Leases } from './leases.js';
import { NODE_TIMEOUT_MS, type Membership } from './membership.js';

const REPEAT_MS = SECOND / 2;

/** Long enough to see a dead holder removed, even by a node that has only just joined. */
const GIVE_UP_MS = 2.5 * NODE_TIMEOUT_MS;

interface Asked {
  id: string;
  to: string;
  name: string;
  question: unknown;
}

interface Answered {
  id: string;
  answer?: unknown;
}

/** Rpc to the holder of a lease. One is repeated until it is answered or the lease is free. */
export class Rpc {
  private readonly answerers = new Map<string, (question: never) => Promise<unknown>>();
  private readonly awaiting = new Map<string, (answered: Answered) => void>();
  private readonly answering = new Set<string>();
  private readonly asked: Topic<Asked>;
  private readonly answered: Topic<Answered>;

  constructor(
    bus: Bus,
    private readonly leases: Leases,
    private readonly membership: Membership,
    private readonly log: Logger,
  ) {
    this.asked = bus.topic('asked', (asked) => void this.answer(asked));
    this.answered = bus.topic('answered', (answered) => this.awaiting.get(answered.id)?.(answered));
  }

  define<Question, Answer>(
    name: string,
    answer: (question: Question) => Promise<Answer>,
  ): LeaseHolderRpc<Question, Answer> {
    this.answerers.set(name, answer);
    return (lease, question) => this.ask(lease, name, question) as Promise<Answer | undefined>;
  }

  private async ask(lease: string, name: string, question: unknown): Promise<unknown> {
    const id = randomUUID();
    const reply = new Promise<Answered>((resolve) => this.awaiting.set(id, resolve));
    const deadline = performance.now() + GIVE_UP_MS;
    try {
      while (performance.now() < deadline) {
        const to = await this.leases.holderOf(lease);
        if (to === undefined) return undefined;
        this.asked.send({ id, to, name, question });
        const answered = await Promise.race([reply, sleep(REPEAT_MS, undefined, { ref: false })]);
        if (answered) return answered.answer;
      }
      throw new WeirError('ServiceUnavailable', 'The node that has this channel does not answer.');
    } finally {
      this.awaiting.delete(id);
    }
  }

  private async answer({ id, to, name, question }: Asked): Promise<void> {
    const answerer = this.answerers.get(name);
    if (to !== this.membership.id || !answerer || this.answering.has(id)) return;
    this.answering.add(id);
    try {
      this.answered.send({ id, answer: await answerer(question as never) });
    } catch (error) {
      this.log.error({ err: error, question: name }, 'answering another node failed');
    }
    this.answering.delete(id);
  }
}
