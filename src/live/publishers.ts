import type { Logger } from 'pino';
import { plainAddress } from '../access/requester.js';
import type { BackgroundJob } from '../base/background-job.js';
import { SECOND, type Clock } from '../base/clock.js';
import { WeirError } from '../base/errors.js';
import { KeyedLock } from '../base/keyed-lock.js';
import { hostAndPort } from '../base/text.js';
import type { Bucket } from '../store/model.js';
import type { Store } from '../store/store.js';
import type { Admitted } from './admission.js';
import { getChannel, type Channel } from './channel.js';
import type { Recorder } from './recording/recorder.js';
import type { Recordings } from './recording/recordings.js';
import type { Refusals } from './refusals.js';
import type { PublisherConnection, PublishRequest, PublishSink } from './rtmp/rtmp-server.js';

/** A newcomer replaces a publisher that has sent nothing for this long. */
const TAKEOVER_MS = 3 * SECOND;

export interface PublishStatus extends ReturnType<Recorder['stats']> {
  historyId: number;
  connectedAt: number;
  remoteAddress: string;
}

/** A publish under way, with its channel as it was at the start. */
export interface Publish {
  bucket: Bucket;
  channel: Channel;
  connectedAt: number;
  snapshotWarning?: string;
  recorder: Pick<Recorder, 'stats'>;
}

interface Publisher extends Publish {
  historyId: number;
  remoteAddress: string;
  connection: PublisherConnection;
  recorder: Recorder;
  /** Infinity while the store holds the publisher back, since that silence is not its fault. */
  heardAt: number;
  /** Set once the publish has ended. Resolves when all of it is stored. */
  finished?: Promise<void>;
}

export const slotOf = (bucket: Bucket, channel: string): string => `${bucket.id}/${channel}`;

/** Who is publishing where. A channel has one publisher at a time. */
export class Publishers {
  private readonly slots = new Map<string, Publisher>();
  private readonly turns = new KeyedLock();

  readonly historyJob: BackgroundJob = {
    name: 'publish-history',
    restMs: 5 * SECOND,
    step: async () => {
      await this.extendHistory([...this.slots.values()].filter((publisher) => !publisher.finished));
      return false;
    },
  };

  constructor(
    private readonly store: Store,
    private readonly recordings: Recordings,
    private readonly refusals: Refusals,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  start(admitted: Admitted, request: PublishRequest, connection: PublisherConnection): Promise<PublishSink> {
    const { bucket, channelName } = admitted;
    const slot = slotOf(bucket, channelName);
    return this.inTurn(bucket, channelName, async () => {
      const channel = await getChannel(this.store, bucket, channelName);
      if (!channel.enabled) throw new WeirError('LiveChannelDisabled');
      const incumbent = await this.liveAt(slot);
      if (incumbent && this.clock.now() - incumbent.heardAt < TAKEOVER_MS)
        throw new WeirError('ChannelStillLive');
      await this.cutOff(bucket, channelName, 'Another publisher took over the silent channel.');

      const now = this.clock.now();
      const remoteAddress = hostAndPort(plainAddress(request.remoteAddress), request.remotePort);
      const historyId = await this.store.catalog.write.beginPublish({
        channelId: channel.id,
        remoteAddress,
        now,
      });
      const playlistName = admitted.playlistName ?? channel.settings.playlistName;
      const recorder = await this.recordings.start(
        { ...channel.settings, bucket, channel: channelName, playlistName },
        {
          onDrain: () => {
            publisher.heardAt = this.clock.now();
            connection.resume();
          },
          onError: (error) => {
            this.refusals.note(bucket.name, channelName, request, error);
            connection.close(error.message);
          },
        },
      );
      const publisher: Publisher = {
        bucket,
        channel,
        historyId,
        connectedAt: now,
        remoteAddress,
        connection,
        recorder,
        heardAt: now,
      };
      this.slots.set(slot, publisher);
      this.log.info({ bucket: bucket.name, channel: channelName, remoteAddress }, 'publish started');
      return this.sinkFor(slot, publisher);
    });
  }

  async status(bucket: Bucket, channel: string): Promise<PublishStatus | undefined> {
    const publisher = await this.liveAt(slotOf(bucket, channel));
    if (!publisher) return undefined;
    const { historyId, connectedAt, remoteAddress, snapshotWarning } = publisher;
    const stats = publisher.recorder.stats();
    const warnings = snapshotWarning === undefined ? stats.warnings : [...stats.warnings, snapshotWarning];
    return { historyId, connectedAt, remoteAddress, ...stats, warnings };
  }

  current(): Publish[] {
    return [...this.slots.values()].filter((publisher) => !publisher.finished);
  }

  /** Runs the task while no publisher is being admitted to the channel. */
  inTurn<Result>(bucket: Bucket, channel: string, task: () => Promise<Result>): Promise<Result> {
    return this.turns.run(slotOf(bucket, channel), task);
  }

  whileIdle(bucket: Bucket, channel: string, task: () => Promise<void>): Promise<void> {
    return this.inTurn(bucket, channel, async () => {
      if (await this.liveAt(slotOf(bucket, channel))) throw new WeirError('ChannelStillLive');
      await task();
    });
  }

  async cutOff(bucket: Bucket, channel: string, reason: string): Promise<void> {
    const slot = slotOf(bucket, channel);
    const publisher = this.slots.get(slot);
    publisher?.connection.close(reason);
    if (publisher) await this.finish(slot, publisher);
  }

  /** Waits until everything published so far is stored. */
  async close(): Promise<void> {
    await Promise.all([...this.slots].map(([slot, publisher]) => this.finish(slot, publisher)));
  }

  /** A publish that has just ended is waited for, so that "idle" always means "fully stored". */
  private async liveAt(slot: string): Promise<Publisher | undefined> {
    await this.slots.get(slot)?.finished;
    return this.slots.get(slot);
  }

  private sinkFor(slot: string, publisher: Publisher): PublishSink {
    return {
      urgent: publisher.channel.settings.partDuration !== undefined,
      write: (tag) => {
        const keepingUp = publisher.recorder.write(tag);
        publisher.heardAt = keepingUp ? this.clock.now() : Infinity;
        return keepingUp;
      },
      end: () => void this.finish(slot, publisher),
    };
  }

  private finish(slot: string, publisher: Publisher): Promise<void> {
    return (publisher.finished ??= (async () => {
      for (const outcome of await Promise.allSettled([
        publisher.recorder.finish(),
        this.extendHistory([publisher]),
      ])) {
        if (outcome.status === 'rejected')
          this.log.error({ err: outcome.reason }, 'a publish did not end cleanly');
      }
      this.slots.delete(slot);
    })());
  }

  private async extendHistory(publishers: Publisher[]): Promise<void> {
    const ids = publishers.map((publisher) => publisher.historyId);
    if (ids.length > 0) await this.store.catalog.write.extendPublishes({ ids, now: this.clock.now() });
  }
}
