import { LRUCache } from 'lru-cache';
import { plainAddress } from '../../access/requester.js';
import type { Clock } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import { hostAndPort } from '../../base/text.js';
import { UnsupportedVideoError } from '../../media/errors.js';
import type { Cluster, Topic } from '../../store/cluster/cluster.js';
import type { Peer } from '../sources/source.js';

const MAX_MESSAGE_LENGTH = 300;

interface Refusal {
  time: number;
  remoteAddress: string;
  code: string;
  message: string;
}

function toCodeAndMessage(error: unknown): { code: string; message: string } {
  if (error instanceof UnsupportedVideoError) return { code: 'UnsupportedVideo', message: error.message };
  return error instanceof WeirError ? error : new WeirError('InternalError');
}

/**
 * The last refused publish of each channel. Kept only in memory, so that unauthorised clients cannot cause
 * writes.
 */
export class Refusals {
  private readonly latest = new LRUCache<string, Refusal>({ max: 1000 });
  private readonly otherNodes: Topic<[address: string, refusal?: Refusal]>;

  constructor(
    cluster: Cluster,
    private readonly clock: Clock,
  ) {
    this.otherNodes = cluster.topic('refusal', ([address, refusal]) => this.latest.set(address, refusal));
  }

  record(bucket: string, channel: string, { remoteAddress, remotePort }: Peer, error: unknown): void {
    const { code, message } = toCodeAndMessage(error);
    this.setOnAllNodes(`${bucket}/${channel}`, {
      time: this.clock.now(),
      remoteAddress: hostAndPort(plainAddress(remoteAddress), remotePort),
      code,
      message: message.slice(0, MAX_MESSAGE_LENGTH).replace(/[\p{C}]/gu, '?'),
    });
  }

  last(bucket: string, channel: string): Refusal | undefined {
    return this.latest.get(`${bucket}/${channel}`);
  }

  forget(bucket: string, channel: string): void {
    this.setOnAllNodes(`${bucket}/${channel}`);
  }

  /** Sets the entry on every node, or deletes it if there is no `refusal`. */
  private setOnAllNodes(address: string, refusal?: Refusal): void {
    this.latest.set(address, refusal);
    this.otherNodes.send(refusal ? [address, refusal] : [address]);
  }
}
