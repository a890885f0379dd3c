import type { Logger } from 'pino';
import type { BackgroundJob } from '../../base/background-job.js';
import { SECOND, type Clock } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import type { Store } from '../../store/store.js';
import type { SnapshotSettings } from '../channels/channel.js';
import type { Publish } from '../publishing/publish.js';
import type { Publishers } from '../publishing/publishers.js';
import type { Outbox } from '../webhooks/outbox.js';
import type { KeyFrames } from './key-frames.js';

interface Progress {
  dueAt: number;
  lastFrame?: string;
}

interface SnapshotParts {
  store: Store;
  publishers: Publishers;
  keyFrames: KeyFrames;
  outbox: Outbox;
  clock: Clock;
  log: Logger;
}

export const snapshotKey = (channel: string, time: number): string => `${channel}/${time}.jpg`;

/** Takes the pictures that live channels' `Snapshot` settings ask for. A channel has one under way at most. */
export class Snapshots implements BackgroundJob {
  readonly name = 'snapshots';
  readonly idleDelayMs = 250;
  readonly onEveryNode = true;
  private readonly progress = new WeakMap<Publish, Progress>();
  private readonly taking = new Map<Publish, Promise<void>>();

  constructor(private readonly parts: SnapshotParts) {}

  step(): Promise<boolean> {
    for (const publish of this.parts.publishers.current()) {
      const { snapshot } = publish.channel.settings;
      if (!snapshot || this.taking.has(publish)) continue;
      const progress = this.progress.get(publish) ?? { dueAt: 0 };
      this.progress.set(publish, progress);
      if (this.parts.clock.now() < progress.dueAt) continue;
      const taking = this.take(publish, snapshot, progress).catch((error: unknown) =>
        this.report(publish, error),
      );
      this.taking.set(
        publish,
        taking.finally(() => this.taking.delete(publish)),
      );
    }
    return Promise.resolve(false);
  }

  async close(): Promise<void> {
    await Promise.all(this.taking.values());
  }

  private async take(publish: Publish, settings: SnapshotSettings, progress: Progress): Promise<void> {
    const { store, keyFrames, outbox, clock } = this.parts;
    const { bucket, channel } = publish;
    const time = clock.now();
    const { dueAt } = progress;
    const intervalMs = settings.interval * SECOND;
    progress.dueAt = time - dueAt < intervalMs ? dueAt + intervalMs : time + intervalMs;

    const frame = await keyFrames.newest(bucket, channel.name);
    // Until this publish has stored a key frame, the newest is the last publish's.
    if (!frame || frame.segment.modifiedAt < publish.facts.connectedAt) {
      progress.dueAt = time + SECOND / 2;
      return;
    }
    if (frame.id === progress.lastFrame) return;
    const destination = await store.buckets.find(settings.destBucket);
    // A new bucket of the same name is not the one that permission was checked for.
    if (destination?.id !== settings.destBucketId) {
      throw new WeirError('NoSuchBucket', 'DestBucket was deleted.');
    }

    const jpeg = await keyFrames.picture(frame);
    const key = snapshotKey(channel.name, time);
    await store.objects.put(destination, key, jpeg, { headers: { 'content-type': 'image/jpeg' } });
    progress.lastFrame = frame.id;
    publish.snapshotWarning = undefined;
    await outbox.send(
      { bucket: bucket.name, channel: channel.name },
      {
        type: 'snapshot.taken',
        destBucket: destination.name,
        key,
        size: jpeg.length,
        topic: settings.notifyTopic,
      },
    );
  }

  private report(publish: Publish, error: unknown): void {
    const warning = `A snapshot failed: ${error instanceof WeirError ? error.message : 'see the log.'}`;
    const label = { bucket: publish.bucket.name, channel: publish.channel.name };
    if (warning !== publish.snapshotWarning) {
      this.parts.log.warn({ ...label, err: error }, 'a snapshot failed');
    }
    publish.snapshotWarning = warning;
  }
}
