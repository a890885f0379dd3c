import type { Logger } from 'pino';
import type { Clock } from '../../base/clock.js';
import { KeyedLock } from '../../base/keyed-lock.js';
import type { Bucket } from '../../store/model.js';
import type { Store } from '../../store/store.js';
import type { Outbox } from '../webhooks/outbox.js';
import { BufferPool } from './buffer-pool.js';
import { ChannelStore } from './channel-store.js';
import { beginPublish, endRecording, repairPublish } from './phases.js';
import { type Recorder, type RecorderEvents, storeFailure, StreamRecorder } from './recorder.js';
import type { PublishSettings } from './state.js';

/** Leaves time to read the socket and to commit, so that a crash costs a stream no more than one. */
const FLUSH_INTERVAL_MS = 700;
const RETRY_MS = 5000;

export interface RecordingTarget extends PublishSettings {
  bucket: Bucket;
  channel: string;
}

export interface RecordingsOptions {
  store: Store;
  clock: Clock;
  log: Logger;
  reconnectWindowMs: number;
  outbox?: Outbox;
}

const keyOf = ({ address }: ChannelStore): string => `${address.bucketId}/${address.channel}`;

/** Starts recorders, one at a time per channel, and ends a live playlist when nobody returns to it. */
export class Recordings {
  /** A publish holds its channel's lock from start to finish. */
  private readonly lock = new KeyedLock();
  private readonly pool = new BufferPool();
  private readonly recorders = new Set<StreamRecorder>();
  private readonly waiting = new Map<string, { channel: ChannelStore; timer: NodeJS.Timeout }>();
  private flushTimer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(private readonly options: RecordingsOptions) {}

  /** Closes whatever a crash left open. Publishers then have the reconnect window to come back. */
  async recover(): Promise<void> {
    const { store, outbox } = this.options;
    for (const { bucket, channel: name } of await store.catalog.read.unsettledRecordings()) {
      const channel = new ChannelStore(store, await store.buckets.get(bucket), name, outbox);
      await this.lock.run(keyOf(channel), () => this.awaitReturn(channel, false));
    }
  }

  /** Waits for the channel's previous recorder to finish. A rejection's message is fit for the publisher. */
  start(target: RecordingTarget, events: RecorderEvents): Promise<Recorder> {
    const { bucket, channel: name, playlistName, fragDuration, fragCount, partDuration } = target;
    const settings = { playlistName, fragDuration, fragCount, partDuration };
    const channel = new ChannelStore(this.options.store, bucket, name, this.options.outbox);
    return new Promise((resolve, reject) => {
      this.lock.run(keyOf(channel), () => this.record(channel, settings, events, resolve)).catch(reject);
    });
  }

  /** Ends every live playlist that is waiting for its publisher. */
  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.recorders].map((recorder) => recorder.finish()));
    await Promise.all([...this.waiting.values()].map(({ channel }) => this.end(channel)));
  }

  /** Resolves when the publish is over. */
  private async record(
    channel: ChannelStore,
    options: PublishSettings,
    events: RecorderEvents,
    onStarted: (recorder: Recorder) => void,
  ): Promise<void> {
    const { pool } = this;
    const { clock } = this.options;
    const log = this.options.log.child(channel.label);
    this.stopWaiting(channel);
    const writer = await beginPublish(channel, options, clock.now()).catch(async (error: unknown) => {
      log.error({ err: error }, 'starting the recording failed');
      await this.awaitReturn(channel, false);
      throw storeFailure(error);
    });
    await new Promise<void>((resolve) => {
      const afterFinish = async (complete: boolean): Promise<void> => {
        await this.awaitReturn(channel, complete);
        this.remove(recorder);
        resolve();
      };
      const recorder = new StreamRecorder({ writer, options, events, pool, clock, log, afterFinish });
      this.add(recorder);
      onStarted(recorder);
    });
  }

  /** One timer flushes every stream, so that their appends share catalog commits. */
  private add(recorder: StreamRecorder): void {
    this.recorders.add(recorder);
    this.flushTimer ??= setInterval(() => {
      for (const each of this.recorders) each.flush();
    }, FLUSH_INTERVAL_MS).unref();
  }

  private remove(recorder: StreamRecorder): void {
    this.recorders.delete(recorder);
    if (this.recorders.size > 0) return;
    clearInterval(this.flushTimer);
    this.flushTimer = undefined;
    this.pool.clear();
  }

  /** Starts the reconnect window. If the repair fails, the end of the window or the next publish tries again. */
  private async awaitReturn(channel: ChannelStore, complete: boolean): Promise<void> {
    try {
      if (!complete) await repairPublish(channel);
    } catch (error) {
      this.options.log.error({ ...channel.label, err: error }, 'repairing the recording failed');
    }
    this.endAfter(channel, this.options.reconnectWindowMs);
  }

  private endAfter(channel: ChannelStore, delayMs: number): void {
    this.stopWaiting(channel);
    const timer = setTimeout(() => void this.end(channel), delayMs).unref();
    this.waiting.set(keyOf(channel), { channel, timer });
  }

  private stopWaiting(channel: ChannelStore): void {
    clearTimeout(this.waiting.get(keyOf(channel))?.timer);
    this.waiting.delete(keyOf(channel));
  }

  private end(channel: ChannelStore): Promise<void> {
    return this.lock.run(keyOf(channel), async () => {
      if (!this.waiting.has(keyOf(channel))) return;
      try {
        await endRecording(channel);
        this.stopWaiting(channel);
      } catch (error) {
        this.options.log.error({ ...channel.label, err: error }, 'ending the live playlist failed');
        if (this.closed) this.stopWaiting(channel);
        else this.endAfter(channel, RETRY_MS);
      }
    });
  }
}
