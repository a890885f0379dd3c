import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.js';
import type { StreamStats } from '../../media/stream/frame-assembler.js';
import type { Lease } from '../../store/cluster/cluster.js';
import type { Bucket } from '../../store/model.js';
import type { Channel } from '../channels/channel.js';
import { LiveStream } from '../live-stream.js';
import type { Recorder } from '../recording/recorder.js';
import type { PublisherConnection, PublishSink } from '../sources/source.js';

interface PublishFacts {
  historyId: number;
  connectedAt: number;
  remoteAddress: string;
  testPattern: boolean;
}

export interface PublishStatus extends PublishFacts, StreamStats {}

interface PublishParts {
  bucket: Bucket;
  /** As it was when the publish began. */
  channel: Channel;
  facts: PublishFacts;
  connection: PublisherConnection;
  recorder: Recorder;
  /** Held until the publish is stored. */
  lease: Lease;
  clock: Clock;
  log: Logger;
}

/** One publish under way: a source's connection, its live stream and the readers of that. */
export class Publish {
  readonly bucket: Bucket;
  readonly channel: Channel;
  readonly facts: PublishFacts;
  readonly connection: PublisherConnection;
  readonly lease: Lease;
  snapshotWarning: string | undefined;
  private readonly recorder: Recorder;
  private readonly clock: Clock;
  private readonly stream: LiveStream;
  private lastMessageAt: number;

  constructor({ bucket, channel, facts, connection, recorder, lease, clock, log }: PublishParts) {
    this.bucket = bucket;
    this.channel = channel;
    this.facts = facts;
    this.connection = connection;
    this.lease = lease;
    this.recorder = recorder;
    this.clock = clock;
    this.stream = new LiveStream({
      readers: [recorder],
      clock,
      log,
      onError: (error) => recorder.stop(error),
    });
    // Not `connectedAt`: the time that the start took is not the publisher's silence.
    this.lastMessageAt = clock.now();
  }

  /** How long the publisher has sent nothing. Time for which it is paused does not count. */
  get silentMs(): number {
    return this.recorder.flow === 'pause' ? 0 : this.clock.now() - this.lastMessageAt;
  }

  /** What the source writes to. Of the readers, only the recorder can pause it. */
  sink(end: () => void): PublishSink {
    const { stream } = this;
    return {
      lowLatency: this.channel.settings.partDuration !== undefined,
      announce: (tracks) => stream.announce(tracks),
      write: (packet) => stream.write(packet),
      dropped: (type, reason) => stream.dropped(type, reason),
      afterMessage: () => {
        this.lastMessageAt = this.clock.now();
        return this.recorder.flow;
      },
      end,
    };
  }

  resume(): void {
    this.lastMessageAt = this.clock.now();
    this.connection.resume();
  }

  status(): PublishStatus {
    const stats = this.stream.stats();
    if (this.snapshotWarning !== undefined) stats.warnings.push(this.snapshotWarning);
    return { ...this.facts, ...stats };
  }

  /** Ends the stream, and resolves when all of it is stored. */
  async finish(): Promise<void> {
    try {
      this.stream.end();
    } finally {
      await this.recorder.finish();
    }
  }
}
