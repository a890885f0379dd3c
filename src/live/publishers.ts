import type { Logger } from 'pino';
import { plainAddress } from '../access/requester.js';
import type { BackgroundJob } from '../base/background-job.js';
import { SECOND, type Clock } from '../base/clock.js';
import { WeirError } from '../base/errors.js';
import { hostAndPort } from '../base/text.js';
import type { Catalog } from '../store/catalog/catalog.js';
import type { AskHolder, Lease } from '../store/cluster/cluster.js';
import type { Bucket } from '../store/model.js';
import type { Store } from '../store/store.js';
import type { Admitted } from './admission.js';
import { getChannel, type Channel } from './channel.js';
import { ChannelTurns, type Demand } from './channel-turns.js';
import type { Recorder } from './recording/recorder.js';
import type { Recordings } from './recording/recordings.js';
import type { Refusals } from './refusals.js';
import type { PublisherConnection, PublishRequest, PublishSink } from './rtmp/rtmp-server.js';
import { slotOf } from './slot.js';

/** A newcomer replaces a publisher that has sent nothing for this long. */
const TAKEOVER_MS = 3 * SECOND;

const FAREWELLS = {
  publish: 'Another publisher took over the silent channel.',
  disable: 'The channel was disabled.',
};

export interface PublishStatus extends ReturnType<Recorder['stats']> {
  historyId: number;
  connectedAt: number;
  remoteAddress: string;
  testPattern: boolean;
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
  testPattern: boolean;
  connection: PublisherConnection;
  recorder: Recorder;
  /** Held until the publish is stored. */
  lease: Lease;
  /** Infinity while the store holds the publisher back, since that silence is not its fault. */
  heardAt: number;
  /** Set once the publish has ended. Resolves when all of it is stored. */
  finished?: Promise<void>;
}

function statusOf(publisher: Publisher | undefined): PublishStatus | undefined {
  if (!publisher) return undefined;
  const { historyId, connectedAt, remoteAddress, testPattern, snapshotWarning } = publisher;
  const stats = publisher.recorder.stats();
  const warnings = snapshotWarning === undefined ? stats.warnings : [...stats.warnings, snapshotWarning];
  return { historyId, connectedAt, remoteAddress, testPattern, ...stats, warnings };
}

/** Who is publishing where. A channel has one publisher at a time, on whichever node. */
export class Publishers {
  readonly turns: ChannelTurns;
  private readonly slots = new Map<string, Publisher>();
  private readonly askStatus: AskHolder<string, PublishStatus | undefined>;

  readonly historyJob: BackgroundJob = {
    name: 'publish-history',
    restMs: 5 * SECOND,
    onEveryNode: true,
    step: async () => {
      const running = [...this.slots.values()].filter(({ finished, lease }) => !finished && lease.isCertain);
      await this.extendHistory(this.store.catalog, running);
      return false;
    },
  };

  constructor(
    private readonly store: Store,
    private readonly recordings: Recordings,
    private readonly refusals: Refusals,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.turns = new ChannelTurns(store.cluster, (slot, demand) => this.giveWay(slot, demand));
    this.askStatus = store.cluster.question('status', async (slot) => statusOf(await this.liveAt(slot)));
  }

  start(admitted: Admitted, request: PublishRequest, connection: PublisherConnection): Promise<PublishSink> {
    const { bucket, channelName } = admitted;
    const slot = slotOf(bucket, channelName);
    const refuse = (error: Error): void => {
      this.refusals.note(bucket.name, channelName, request, error);
      connection.close(error.message);
    };
    return this.turns.whenVacant(slot, 'publish', async (lease) => {
      const channel = await getChannel(this.store, bucket, channelName);
      if (!channel.enabled) throw new WeirError('LiveChannelDisabled');

      const now = this.clock.now();
      const remoteAddress = hostAndPort(plainAddress(request.remoteAddress), request.remotePort);
      const { write } = lease.fence(this.store.catalog);
      const historyId = await write.beginPublish({ channelId: channel.id, remoteAddress, now });
      const playlistName = admitted.playlistName ?? channel.settings.playlistName;
      const recorder = await this.recordings.start(
        { ...channel.settings, bucket, channel: channelName, playlistName },
        {
          onDrain: () => {
            publisher.heardAt = this.clock.now();
            connection.resume();
          },
          onError: refuse,
        },
      );
      const publisher: Publisher = {
        bucket,
        channel,
        historyId,
        connectedAt: now,
        remoteAddress,
        testPattern: admitted.testPattern ?? false,
        connection,
        recorder,
        lease: lease.share(),
        // Not `now`: a slow start is no silence of the publisher's.
        heardAt: this.clock.now(),
      };
      this.slots.set(slot, publisher);
      this.log.info({ bucket: bucket.name, channel: channelName, remoteAddress }, 'publish started');
      return this.sinkFor(slot, publisher);
    });
  }

  async status(bucket: Bucket, channel: string): Promise<PublishStatus | undefined> {
    const slot = slotOf(bucket, channel);
    const own = await this.liveAt(slot);
    return own?.lease.isCertain ? statusOf(own) : ((await this.askStatus(slot, slot)) ?? statusOf(own));
  }

  /** On this node. */
  current(): Publish[] {
    return [...this.slots.values()].filter((publisher) => !publisher.finished);
  }

  /** Waits until everything published so far is stored. */
  async close(): Promise<void> {
    await Promise.all([...this.slots].map(([slot, publisher]) => this.finish(slot, publisher)));
  }

  private async giveWay(slot: string, demand: Demand): Promise<boolean> {
    const publisher = await this.liveAt(slot);
    if (!publisher) return true;
    if (demand === 'change') return false;
    if (demand === 'publish' && this.clock.now() - publisher.heardAt < TAKEOVER_MS) return false;
    publisher.connection.close(FAREWELLS[demand]);
    await this.finish(slot, publisher);
    return true;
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
        this.extendHistory(publisher.lease.fence(this.store.catalog), [publisher]),
      ])) {
        if (outcome.status === 'rejected' && !publisher.lease.lost.aborted) {
          this.log.error({ err: outcome.reason }, 'a publish did not end cleanly');
        }
      }
      await publisher.lease.release();
      this.slots.delete(slot);
    })());
  }

  private async extendHistory(catalog: Catalog, publishers: Publisher[]): Promise<void> {
    const ids = publishers.map((publisher) => publisher.historyId);
    if (ids.length > 0) await catalog.write.extendPublishes({ ids, now: this.clock.now() });
  }
}
