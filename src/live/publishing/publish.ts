import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.js';
import type { StreamStats } from '../../media/stream/frame-assembler.js';
import type { Lease } from '../../store/cluster/cluster.js';
import type { Bucket } from '../../store/model.js';
import type { Channel } from '../channels/channel.js';
import { LiveStream } from '../live-stream.js';
import type { Recorder } from '../recording/recorder.js';
import type { PublisherConnection, PublishSink } from '../sources/source.js';

interface PublishInfo {
  historyId: number;
  connectedAt: number;
  remoteAddress: string;
  testPattern: boolean;
}

export interface PublishStatus extends PublishInfo, StreamStats {}

interface PublishParts {
  bucket: Bucket;
  /** As it was when the publish began. */
  channel: Channel;
  info: PublishInfo;
  connection: PublisherConnection;
  recorder: Recorder;
  /** Held until the publish is stored. */
  lease: Lease;
  clock: Clock;
  log: Logger;
}

/** An active publish: the source's connection, its live stream and the stream's readers. */
export class Publish {
  readonly bucket: Bucket;
  readonly channel: Channel;
  readonly info: PublishInfo;
  readonly connection: PublisherConnection;
  readonly lease: Lease;
  snapshotWarning: string | undefined;
  private readonly recorder: Recorder;
  private readonly clock: Clock;
  private readonly stream: LiveStream;
  private lastMessageAt: number;

  constructor({ bucket, channel, info, connection, recorder, lease, clock, log }: PublishParts) {
    this.bucket = bucket;
    this.channel = channel;
    this.info = info;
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
    // Not `connectedAt`: the time spent starting the publish must not count as silence.
    this.lastMessageAt = clock.now();
  }

  /** How long the publisher has sent nothing. Time for which it is paused does not count. */
  get silentMs(): number {
    return this.recorder.flow === 'pause' ? 0 : this.clock.now() - this.lastMessageAt;
  }

  /** The sink for the source. The recorder is the only reader that can pause it. */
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
    return { ...this.info, ...stats };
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
