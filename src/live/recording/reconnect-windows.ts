import type { Logger } from 'pino';
import type { KeyedLock } from '../../base/keyed-lock.js';
import type { ChannelRef, ChannelStore, WithChannelLease } from './channel-store.js';
import { endRecording, repairPublish } from './phases.js';

const RETRY_MS = 5000;

interface Window {
  ref: ChannelRef;
  /** The publish that has just ended. Undefined if the state could not be read when the window began. */
  publish: number | undefined;
  timer: NodeJS.Timeout;
}

interface WindowParts {
  /** By channel key. Prevents a window from ending while this node records a publish on the channel. */
  lock: KeyedLock;
  withLease: WithChannelLease;
  windowMs: number;
  log: Logger;
}

/**
 * Ends a live playlist if no publisher reconnects in time. No lease is held during the window, so the publisher
 * may reconnect to any node. A window never ends a later publish than the one that started it.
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
    this.endAfter(channel.ref, publish, this.parts.windowMs);
  }

  /** The publish whose reconnect window is open, if any. */
  waitingPublish(channelKey: string): number | undefined {
    return this.windows.get(channelKey)?.publish;
  }

  cancel(channelKey: string): void {
    clearTimeout(this.windows.get(channelKey)?.timer);
    this.windows.delete(channelKey);
  }

  /** Ends the waiting playlists now, unless other nodes remain for publishers to reconnect to. */
  async close(hasOtherNodes: () => Promise<boolean>): Promise<void> {
    this.closed = true;
    const leaveOpen = this.windows.size > 0 && (await hasOtherNodes());
    if (!leaveOpen) await Promise.all([...this.windows.values()].map((window) => this.end(window)));
    for (const channelKey of this.windows.keys()) this.cancel(channelKey);
  }

  private endAfter(ref: ChannelRef, publish: number | undefined, delayMs: number): void {
    if (this.closed) return;
    this.cancel(ref.channelKey);
    const window: Window = {
      ref,
      publish,
      timer: setTimeout(() => void this.end(window), delayMs).unref(),
    };
    this.windows.set(ref.channelKey, window);
  }

  private end(window: Window): Promise<void> {
    const { lock, withLease, windowMs, log } = this.parts;
    const { ref, publish } = window;
    return lock.run(ref.channelKey, async () => {
      if (this.windows.get(ref.channelKey) !== window) return;
      this.cancel(ref.channelKey);
      try {
        const later = await withLease(ref, (channel) => endRecording(channel, publish));
        if (later !== undefined) this.endAfter(ref, later, windowMs);
      } catch (error) {
        const label = { bucket: ref.bucket.name, channel: ref.channel };
        log.error({ ...label, err: error }, 'ending the live playlist failed');
        this.endAfter(ref, publish, RETRY_MS);
      }
    });
  }
}
