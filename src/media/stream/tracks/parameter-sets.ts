import type { VideoCodec } from '../../codecs/video-codec.js';
import { UnusablePacketError } from '../../errors.js';
import type { VideoConfig, VideoFormat } from '../frame.js';

const MAX_SET_SIZE = 4096;

/** The active parameter sets, whether they came in a sequence header or in band. */
export class ParameterSets {
  /** From the newest sequence parameter set. */
  format: VideoFormat | undefined;
  /** Whether a set has changed since they were last taken. */
  changed = false;
  private described: VideoConfig | undefined;
  private readonly sets = new Map<number, Buffer>();

  constructor(readonly codec: VideoCodec) {}

  add(unit: Buffer): void {
    if (unit.length > MAX_SET_SIZE) throw new UnusablePacketError('a parameter set is larger than 4 KiB');
    const { key, format } = this.codec.readParameterSet(unit);
    this.format = format ?? this.format;
    if (this.sets.get(key)?.equals(unit)) return;
    // Buffer.from would keep a whole slab of Node's shared pool alive for as long as the stream lasts.
    this.sets.set(key, Buffer.alloc(unit.length, unit));
    this.changed = true;
    if (format) this.described = undefined;
  }

  get config(): VideoConfig | undefined {
    const { format, codec } = this;
    return (this.described ??= format && { format, record: codec.writeConfigRecord(this.inOrder()) });
  }

  /** Every set, in the order that a decoder needs them. */
  take(): Buffer[] {
    this.changed = false;
    return this.inOrder();
  }

  private inOrder(): Buffer[] {
    return [...this.sets].sort(([a], [b]) => a - b).map(([, unit]) => unit);
  }
}
