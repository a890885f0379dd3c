import type { Logger } from 'pino';
import type { KeyedLock } from '../../base/keyed-lock.js';
import type { ChannelRef, ChannelStore, WithChannelLease } from './channel-store.js';
import { endRecording, repairPublish } from './phases.js';

const RETRY_MS = 5000;

interface Window {
  place: ChannelRef;
  /** The publish that it follows, unless the store was failing when it began. */
  publish: number | undefined;
  timer: NodeJS.Timeout;
}

interface WindowParts {
  /** By channelKey. Keeps a window's end from meeting a publish on this node. */
  lock: KeyedLock;
  hold: WithChannelLease;
  windowMs: number;
  log: Logger;
}

/**
 * Ends a live playlist when nobody returns to it. No lease is held meanwhile, so the publisher may return to any
 * node, and a window ends only the publish that it began after.
 */
export class ReconnectWindows {
  private readonly windows = new Map<string, Window>();
  private closed = false;

  constructor(private readonly parts: WindowParts) {}

  /** If the repair fails, the end of the window or the next publish tries again. */
  async begin(channel: ChannelStore, complete: boolean): Promise<void> {
    let publish: number | undefined;
    try {
      publish = (await channel.loadState())?.publish;
      if (!complete) await repairPublish(channel);
    } catch (error) {
      // Whichever node gets the lease next repairs the recording.
      if (channel.lease.lost.aborted) return;
      this.parts.log.error({ ...channel.label, err: error }, 'repairing the recording failed');
    }
    this.endAfter(channel.place, publish, this.parts.windowMs);
  }

  /** The publish whose window is running. */
  publishAwaited(channelKey: string): number | undefined {
    return this.windows.get(channelKey)?.publish;
  }

  cancel(channelKey: string): void {
    clearTimeout(this.windows.get(channelKey)?.timer);
    this.windows.delete(channelKey);
  }

  /** Ends the waiting playlists now, or leaves them open for the nodes that stay. */
  async close(othersStay: () => Promise<boolean>): Promise<void> {
    this.closed = true;
    const leaveOpen = this.windows.size > 0 && (await othersStay());
    if (!leaveOpen) await Promise.all([...this.windows.values()].map((window) => this.end(window)));
    for (const channelKey of this.windows.keys()) this.cancel(channelKey);
  }

  private endAfter(place: ChannelRef, publish: number | undefined, delayMs: number): void {
    if (this.closed) return;
    this.cancel(place.channelKey);
    const window: Window = {
      place,
      publish,
      timer: setTimeout(() => void this.end(window), delayMs).unref(),
    };
    this.windows.set(place.channelKey, window);
  }

  private end(window: Window): Promise<void> {
    const { lock, hold, windowMs, log } = this.parts;
    const { place, publish } = window;
    return lock.run(place.channelKey, async () => {
      if (this.windows.get(place.channelKey) !== window) return;
      this.cancel(place.channelKey);
      try {
        const later = await hold(place, (channel) => endRecording(channel, publish));
        if (later !== undefined) this.endAfter(place, later, windowMs);
      } catch (error) {
        const label = { bucket: place.bucket.name, channel: place.channel };
        log.error({ ...label, err: error }, 'ending the live playlist failed');
        this.endAfter(place, publish, RETRY_MS);
      }
    });
  }
}
