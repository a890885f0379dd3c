import { allFinished } from '../../base/tasks.js';
import { targetDurationFor } from '../../media/hls/m3u8/write.js';
import { maxSegmentSeconds } from '../../media/hls/segmenter.js';
import type { NewSegment } from '../../store/catalog/live/recordings.js';
import type { StoredObject } from '../../store/model.js';
import type { Batch, SegmentStart } from './batch-queue.js';
import type { ChannelStore } from './channel-store.js';
import { EventPlaylist } from './event-playlist.js';
import { GROWING_SEGMENT, SEGMENT, SEGMENT_FORMAT, segmentName } from './layout.js';
import { LivePlaylist } from './live-playlist.js';
import type { OpenSegment, RecordingState } from './state.js';

/** `segmentLost`: someone has just deleted or changed the open segment, and the rest of it is dropped. */
export type WriteOutcome = 'stored' | 'segmentLost';

/**
 * Stores one publish. The order is always bytes, then index and state, then playlists, so that a playlist lists
 * only what can be read, and `repair` can finish the job from any point.
 */
export class PublishWriter {
  private readonly event: EventPlaylist;
  private readonly live: LivePlaylist;
  /** The open segment's object, once it has bytes. */
  private object: StoredObject | undefined;
  /** Set if the next segment is not contiguous with the previous one. */
  private afterGap = true;

  constructor(
    private readonly store: ChannelStore,
    private readonly state: RecordingState,
  ) {
    this.event = new EventPlaylist(store, state);
    this.live = new LivePlaylist(store);
  }

  /** Saves the state, and removes ENDLIST from the live playlist. */
  async begin(): Promise<void> {
    await this.refreshWindow();
    await this.store.saveState(this.state, { publish: 'started' });
    await this.live.write(this.state);
  }

  /** If `moreWaiting`, a new part is not listed until a later batch rewrites the live playlist. */
  async write(batch: Batch, { moreWaiting }: { moreWaiting: boolean }): Promise<WriteOutcome> {
    const { endsPart, endsSegment, startsSegment } = batch;
    const outcome = await this.append(batch.bytes);
    const {
      object,
      state: { open },
    } = this;
    const newPart = this.lowLatency && open && object && endsPart;
    if (newPart) this.live.addPart(open.start, object.size, newPart);

    const closed = endsSegment && (await this.closeSegment(endsSegment.durationMs));
    if (startsSegment) await this.openSegment(startsSegment);
    if (outcome === 'segmentLost' || closed || startsSegment) await this.commit(closed);
    else if (newPart && !moreWaiting) await this.live.write(this.state);
    return outcome;
  }

  async end(): Promise<void> {
    await this.event.end();
    await this.saveAsWaiting();
  }

  /**
   * Ends a publish that a crash or a store failure interrupted. Appends are whole frames, so the open segment
   * is playable.
   */
  async repair(): Promise<void> {
    const { open, settings } = this.state;
    this.object = open && (await this.store.findAppendable(segmentName(open.start)));
    const measured = this.object ? await SEGMENT_FORMAT.measure(this.store.read(this.object)) : 0;
    const durationMs = Math.min(measured, maxSegmentSeconds(settings.fragDuration) * 1000);
    const closed = durationMs > 0 ? await this.closeSegment(durationMs) : undefined;
    this.state.open = undefined;
    await this.store.saveState(this.state, { segment: closed });
    await this.event.repair();
    await this.refreshWindow();
    await this.live.write(this.state);
    await this.saveAsWaiting();
  }

  private get lowLatency(): boolean {
    return this.state.settings.partDuration !== undefined;
  }

  private saveAsWaiting(): Promise<void> {
    const { state, live } = this;
    const livePlaylist = live.etag === undefined ? undefined : { publish: state.publish, etag: live.etag };
    return this.store.saveState({ ...state, phase: 'waiting', livePlaylist }, { publish: 'stopped' });
  }

  private async append(bytes: Buffer): Promise<WriteOutcome> {
    const { open } = this.state;
    if (!open || bytes.length === 0) return 'stored';
    this.object = this.object
      ? await this.store.append(this.object, bytes)
      : await this.store.create(segmentName(open.start), bytes, this.lowLatency ? GROWING_SEGMENT : SEGMENT);
    if (this.object) return 'stored';

    // Players may have seen its parts, so its sequence number must not be reused.
    if (this.live.dropParts(open.start)) this.assignSequence(open);
    this.state.open = undefined;
    this.afterGap = true;
    return 'segmentLost';
  }

  private async openSegment({ at, discontinuity }: SegmentStart): Promise<void> {
    const { state } = this;
    const start = await this.store.nextUnusedNumber(
      Math.max(at, state.lastName + 1, state.publish),
      segmentName,
    );
    const isBreak = discontinuity || this.afterGap;
    const programTime = isBreak ? Math.max(at, state.programEnd) : state.programEnd;
    state.open = { start, programTime, discontinuity: isBreak && state.nextSequence > 0 };
    state.lastName = start;
    this.afterGap = false;
  }

  private async closeSegment(durationMs: number): Promise<NewSegment | undefined> {
    const { state, object } = this;
    const { open, publish } = state;
    if (!open || !object) return undefined;
    if (this.lowLatency) await this.store.setAttributes(object, SEGMENT);
    state.open = this.object = undefined;
    state.programEnd = open.programTime + durationMs;
    state.targetDuration = Math.max(state.targetDuration, targetDurationFor(durationMs));
    return { ...open, ...this.assignSequence(open), objectId: object.id, publish, durationMs };
  }

  private assignSequence({ discontinuity }: OpenSegment): {
    sequence: number;
    discontinuitySequence: number;
  } {
    const { state } = this;
    if (discontinuity) state.discontinuities++;
    return { sequence: state.nextSequence++, discontinuitySequence: state.discontinuities };
  }

  private async commit(closed: NewSegment | undefined): Promise<void> {
    await this.store.saveState(this.state, { segment: closed });
    await this.refreshWindow();
    // Started together so that they share a flush. Both must settle before a failure lets `repair` start.
    await allFinished([closed && this.event.add(closed), this.live.write(this.state)]);
  }

  private async refreshWindow(): Promise<void> {
    const { state, live } = this;
    await live.refresh(state);
    state.firstSequence = live.segments[0]?.sequence ?? state.nextSequence;
    for (const { durationMs } of live.segments) {
      state.targetDuration = Math.max(state.targetDuration, targetDurationFor(durationMs));
    }
  }
}
