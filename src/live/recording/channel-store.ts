import { hasCode } from '../../base/errors.js';
import type { IndexedSegment, NewSegment } from '../../store/catalog/live/recordings.js';
import type { RecordingCatalog } from '../../store/catalog/views.js';
import type { Lease } from '../../store/cluster/cluster.js';
import { DamageError } from '../../store/content/verify.js';
import type { Bucket, StoredObject } from '../../store/model.js';
import type { Objects } from '../../store/objects/objects.js';
import type { WriteOptions } from '../../store/objects/write-options.js';
import type { Store } from '../../store/store.js';
import type { Outbox } from '../webhooks/outbox.js';
import { eventOf, type Milestone } from './events.js';
import type { RecordedAttributes } from './layout.js';
import { loadState, type RecordingState } from './state.js';

/** Longer than a segment's name or an ENDLIST tag. */
const TAIL_BYTES = 64;

/** Someone else deleted, replaced or changed the object. */
const isConflict = (error: unknown): boolean =>
  hasCode(error, 'ObjectNotAppendable', 'PositionNotEqualToLength', 'OperationAborted');

export interface ChannelRef {
  bucket: Bucket;
  channel: string;
  channelKey: string;
}

/** Runs the task under the channel's lease. Does nothing if another node has it. */
export type WithChannelLease = <Result>(
  place: ChannelRef,
  task: (channel: ChannelStore) => Promise<Result>,
) => Promise<Result | undefined>;

/**
 * One channel's share of the store: the objects under its name, its segment index and its state.
 * Every write is fenced by the channel's lease, and what a publish needs waits out a short outage.
 */
export class ChannelStore {
  private readonly bucket: Bucket;
  private readonly channel: string;
  private readonly recordings: RecordingCatalog;
  private readonly objects: Objects;

  constructor(
    private readonly store: Store,
    readonly place: ChannelRef,
    readonly lease: Lease,
    private readonly outbox?: Outbox,
  ) {
    this.bucket = place.bucket;
    this.channel = place.channel;
    ({ recordings: this.recordings, objects: this.objects } = store.fencedBy(lease));
  }

  get address(): { bucketId: number; channel: string } {
    return { bucketId: this.bucket.id, channel: this.channel };
  }

  /** For logs. */
  get label(): { bucket: string; channel: string } {
    return { bucket: this.bucket.name, channel: this.channel };
  }

  loadState(): Promise<RecordingState | undefined> {
    return this.lease.retryDuringOutage(() => loadState(this.recordings, this.address));
  }

  /** Saves the state, and in the same commit indexes the segment that led to it and queues its webhooks. */
  saveState(state: RecordingState, milestone: Milestone<NewSegment> = {}): Promise<void> {
    const event = eventOf(this.channel, state, milestone);
    const deliveries = event && this.outbox?.deliveriesOf(this.label, event);
    const saved = {
      state: JSON.stringify(state),
      settled: state.phase === 'ended',
      segment: milestone.segment,
      deliveries,
    };
    return this.recordings.write.saveRecording({ ...this.address, ...saved });
  }

  segmentsFrom(start: number): Promise<IndexedSegment[]> {
    return this.lease.retryDuringOutage(() =>
      this.recordings.read.segments({ ...this.address, from: start, to: Number.MAX_SAFE_INTEGER }),
    );
  }

  newestSegments(limit: number): Promise<IndexedSegment[]> {
    return this.lease.retryDuringOutage(() =>
      this.recordings.read.newestSegments({ ...this.address, limit }),
    );
  }

  /** The first number from `from` on whose name no object has. */
  async nextUnusedNumber(from: number, nameOf: (number: number) => string): Promise<number> {
    let number = from;
    while (
      await this.lease.retryDuringOutage(() =>
        this.objects.findVersion(this.bucket, this.keyOf(nameOf(number))),
      )
    ) {
      number++;
    }
    return number;
  }

  async findAppendable(name: string): Promise<StoredObject | undefined> {
    const object = await this.lease.retryDuringOutage(() => this.objects.find(this.bucket, this.keyOf(name)));
    return object?.type === 'Appendable' ? object : undefined;
  }

  read(object: StoredObject): AsyncIterable<Buffer> {
    return this.objects.read(object);
  }

  /** The last line of a playlist, with its line break. Empty if the object is damaged. */
  async readLastLine(object: StoredObject): Promise<string> {
    const range = { start: Math.max(0, object.size - TAIL_BYTES), end: object.size };
    let text = '';
    try {
      for await (const chunk of this.objects.readChecked(object, range)) text += chunk.toString('latin1');
    } catch (error) {
      if (error instanceof DamageError) return '';
      throw error;
    }
    return /\n(.*\n)$/.exec(text)?.[1] ?? '';
  }

  /** Undefined if the name has been taken meanwhile. */
  async create(
    name: string,
    bytes: Buffer,
    attributes: RecordedAttributes,
  ): Promise<StoredObject | undefined> {
    const [bucket, options] = await this.placement(attributes);
    try {
      return await this.lease.retryDuringOutage(() =>
        this.objects.append(bucket, this.keyOf(name), 0, bytes, options),
      );
    } catch (error) {
      if (isConflict(error)) return undefined;
      throw error;
    }
  }

  /** Undefined if the object is gone, or no longer holds just what was written to it. */
  async append(object: StoredObject, bytes: Buffer): Promise<StoredObject | undefined> {
    try {
      return await this.lease.retryDuringOutage(() => this.objects.appendTo(this.bucket, object, bytes));
    } catch (error) {
      if (!isConflict(error)) throw error;
    }
    // A change of storage class or encryption keeps the bytes, so the append can still follow them.
    const now = await this.lease.retryDuringOutage(() => this.objects.find(this.bucket, object.key));
    const onlyMoved = now?.id === object.id && now.size === object.size && now.revision !== object.revision;
    return onlyMoved ? this.append(now, bytes) : undefined;
  }

  async replace(name: string, text: string, attributes: RecordedAttributes): Promise<StoredObject> {
    const [bucket, options] = await this.placement(attributes);
    return this.lease.retryDuringOutage(() =>
      this.objects.replaceAppendable(bucket, this.keyOf(name), Buffer.from(text), options),
    );
  }

  /** Does nothing if the object is gone. */
  async setAttributes(object: StoredObject, attributes: RecordedAttributes): Promise<void> {
    try {
      await this.objects.update(this.bucket, object, { attributes });
    } catch (error) {
      if (!isConflict(error)) throw error;
    }
  }

  private keyOf(name: string): string {
    return `${this.channel}/${name}`;
  }

  /** The bucket is looked up afresh, so that a change to its encryption applies during a publish. */
  private async placement(attributes: RecordedAttributes): Promise<[Bucket, WriteOptions]> {
    const bucket = await this.lease.retryDuringOutage(() => this.store.buckets.get(this.bucket.name));
    // An archived object cannot be read, and so could not be played.
    const storageClass = bucket.storageClass === 'IA' ? 'IA' : 'Standard';
    return [bucket, { storageClass, ...attributes }];
  }
}
