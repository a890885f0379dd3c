import type { Clock } from '../../base/clock.js';
import type { PastPublish } from '../../store/catalog/live/channels.js';
import type { Bucket } from '../../store/model.js';
import { listPage, type ListRequest, type Page } from '../../store/objects/listing.js';
import type { Store } from '../../store/store.js';
import type { PublishStatus } from '../publishing/publish.js';
import type { Publishers } from '../publishing/publishers.js';
import {
  checkChannelName,
  checkSettings,
  getChannel,
  requireChannel,
  toChannel,
  type Channel,
  type ChannelSettings,
} from './channel.js';
import { channelKeyOf } from './channel-key.js';
import type { OptionChanges } from './channel-options.js';

/** Creates, changes and deletes channels. Changes take the same lock as arriving publishers. */
export class Channels {
  constructor(
    private readonly store: Store,
    private readonly publishers: Publishers,
    private readonly clock: Clock,
  ) {}

  get(bucket: Bucket, name: string): Promise<Channel> {
    return getChannel(this.store, bucket, name);
  }

  list(bucket: Bucket, request: Omit<ListRequest, 'delimiter'>): Promise<Page<Channel>> {
    return listPage<number, Channel & { key: string }>({ ...request, bucketId: bucket.id }, async (scan) => {
      const records = await this.store.channels.read.channels(scan);
      return records.map((record) => ({ ...toChannel(record), key: record.name }));
    });
  }

  put(bucket: Bucket, name: string, settings: ChannelSettings, enabled = true): Promise<void> {
    checkChannelName(name);
    checkSettings(settings);
    return this.publishers.channelLock.withIdleChannel(channelKeyOf(bucket, name), 'change', (lease) =>
      this.store.fencedBy(lease).channels.write.putChannel({
        bucketId: bucket.id,
        name,
        enabled,
        settings: JSON.stringify(settings),
        modifiedAt: this.clock.now(),
      }),
    );
  }

  /** Allowed while the channel is live: a publish keeps the options that it began with. */
  async changeOptions(bucket: Bucket, name: string, changes: OptionChanges): Promise<Channel> {
    checkChannelName(name);
    const input = { bucketId: bucket.id, name, changes, now: this.clock.now() };
    return requireChannel(name, await this.store.channels.write.changeChannelOptions(input));
  }

  /** Disabling a channel disconnects its publisher. */
  setEnabled(bucket: Bucket, name: string, enabled: boolean): Promise<void> {
    const write = async (): Promise<void> => {
      const { id } = await this.get(bucket, name);
      await this.store.channels.write.setChannelEnabled({ id, enabled, now: this.clock.now() });
    };
    return enabled ? write() : this.publishers.channelLock.disable(channelKeyOf(bucket, name), write);
  }

  /** Keeps the channel's recordings. */
  delete(bucket: Bucket, name: string): Promise<void> {
    checkChannelName(name);
    return this.publishers.channelLock.withIdleChannel(
      channelKeyOf(bucket, name),
      'change',
      async (lease) => {
        const { read, write } = this.store.fencedBy(lease).channels;
        const record = await read.channel({ bucketId: bucket.id, name });
        if (record) await write.deleteChannel(record.id);
      },
    );
  }

  async status(bucket: Bucket, name: string): Promise<{ channel: Channel; live?: PublishStatus }> {
    return { channel: await this.get(bucket, name), live: await this.publishers.status(bucket, name) };
  }

  /** The latest publishes that have ended, oldest first. */
  async history(bucket: Bucket, name: string): Promise<PastPublish[]> {
    const { channel, live } = await this.status(bucket, name);
    return this.store.channels.read.channelHistory({ channelId: channel.id, except: live?.historyId });
  }
}
