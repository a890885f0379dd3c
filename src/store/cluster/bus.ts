import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Topic } from './cluster.js';
import type { Session } from './session.js';

/** A NOTIFY payload must be under 8,000 bytes. The remainder is for the sender's id. */
const MAX_PAYLOAD_BYTES = 7900;

/** Messages sent this soon after a NOTIFY are batched into the next, as all NOTIFY commits wait for one lock. */
const BATCH_DELAY_MS = 10;

/** Packs the lines, in order, into as few payloads as possible. */
function pack(sender: string, lines: string[]): string[] {
  const payloads = [];
  let [payload, size] = [sender, 0];
  for (const line of lines) {
    const added = Buffer.byteLength(line) + 1;
    if (size + added > MAX_PAYLOAD_BYTES) {
      payloads.push(payload);
      [payload, size] = [sender, 0];
    }
    payload += `\n${line}`;
    size += added;
  }
  return [...payloads, payload];
}

/** Messages between nodes, over LISTEN and NOTIFY. A payload is the sender's id, then one message per line. */
export class Bus {
  private readonly sender = randomUUID();
  private readonly listeners = new Map<string, (message: never) => void>();
  private readonly unsent = new Set<string>();
  private sending = false;

  constructor(
    private readonly session: Session,
    private readonly log: Logger,
  ) {
    session.onNotification = (payload) => this.receive(payload);
  }

  topic<Message>(name: string, onMessage: (message: Message) => void): Topic<Message> {
    this.listeners.set(name, onMessage);
    return { send: (message) => this.send(name, message) };
  }

  private send(topic: string, message: unknown): void {
    const line = JSON.stringify([topic, message]);
    if (Buffer.byteLength(line) >= MAX_PAYLOAD_BYTES) {
      this.log.error({ topic }, 'a message is too long for the other nodes');
      return;
    }
    this.unsent.add(line);
    if (!this.sending) void this.sendAll();
  }

  private async sendAll(): Promise<void> {
    this.sending = true;
    while (this.unsent.size > 0) {
      const payloads = pack(this.sender, [...this.unsent]);
      this.unsent.clear();
      await this.session.notify(payloads).catch(() => undefined);
      await sleep(BATCH_DELAY_MS);
    }
    this.sending = false;
  }

  private receive(payload: string): void {
    const [sender, ...lines] = payload.split('\n');
    if (sender === this.sender) return;
    for (const line of lines) {
      try {
        const [topic, message] = JSON.parse(line) as [string, never];
        this.listeners.get(topic)?.(message);
      } catch (error) {
        this.log.error({ err: error }, 'a message from another node could not be handled');
      }
    }
  }
}
