import type { ParameterSet, VideoCodec } from '../../codecs/video-codec.js';
import { UnusablePacketError } from '../../errors.js';
import { sizeOf, type VideoConfig, type VideoFormat } from '../frame.js';

const MAX_SET_SIZE = 4096;
const MAX_COMPARED_UNITS = 8;

interface StoredSet extends ParameterSet {
  unit: Buffer;
}

const isSequenceSet = (set: ParameterSet): boolean => set.spsKey === undefined;

/** The active parameter sets, whether they came in a sequence header or in band. */
export class ParameterSets {
  /** Whether a set has changed since they were last taken. */
  changed = false;
  private sets = new Map<number, StoredSet>();
  /** The newest sequence parameter set. */
  private sps: { unit: Buffer; format: VideoFormat } | undefined;
  /** From the sequence header, such as HDR metadata. */
  private sei: Buffer[] = [];
  /** The last configuration, and the sets that decide whether it still holds. */
  private described: { config: VideoConfig; sequenceSets: Buffer } | undefined;
  private mayBeOutdated = false;

  constructor(private readonly codec: VideoCodec) {}

  /** The sets among a sequence header's units. */
  static of(codec: VideoCodec, units: Buffer[]): ParameterSets {
    const sets = new ParameterSets(codec);
    for (const unit of units) if (codec.roleOf(unit) === 'parameterSet') sets.add(unit);
    const sei = units.filter((unit) => codec.roleOf(unit) === 'sei');
    if (sizeOf(sei) <= MAX_SET_SIZE) sets.sei = sei.map((unit) => Buffer.alloc(unit.length, unit));
    return sets;
  }

  add(unit: Buffer): void {
    const set = this.read(unit);
    if (this.sps && set.spsKey !== undefined && !this.sets.has(set.spsKey)) {
      throw new UnusablePacketError('a picture parameter set names an unknown SPS');
    }
    let stored = this.sets.get(set.key);
    if (!stored?.unit.equals(unit)) {
      // Buffer.from would keep a whole slab of Node's shared pool alive for as long as the stream lasts.
      stored = { ...set, unit: Buffer.alloc(unit.length, unit) };
      this.sets.set(set.key, stored);
      this.changed = this.mayBeOutdated = true;
    }
    if (!set.format || this.sps?.unit === stored.unit) return;
    this.sps = { unit: stored.unit, format: set.format };
    this.mayBeOutdated = true;
  }

  /** Returns false, and changes nothing, if `next` lacks a kind of set that is in use. */
  replace(next: ParameterSets): boolean {
    const { typeOf } = this.codec;
    const types = new Set(next.inOrder().map(typeOf));
    if (!this.inOrder().every((unit) => types.has(typeOf(unit)))) return false;
    this.sei = next.sei;
    this.sets = next.sets;
    this.sps = next.sps;
    this.changed = this.mayBeOutdated = true;
    return true;
  }

  copy(): ParameterSets {
    const copy = new ParameterSets(this.codec);
    copy.replace(this);
    copy.sets = new Map(this.sets);
    return copy;
  }

  /** Whether the unit is a new SPS or VPS, in a stream that already has its own. */
  changesSequence(unit: Buffer): boolean {
    const set = this.read(unit);
    return this.described !== undefined && isSequenceSet(set) && !this.sets.get(set.key)?.unit.equals(unit);
  }

  /** Whether one of the units is an active SPS or VPS that is cut short, or has a single byte changed. */
  hasNearCopy(units: Buffer[]): boolean {
    const isNear = (set: Buffer, unit: Buffer): boolean =>
      unit.filter((byte, at) => byte !== set[at]).length === (unit.length < set.length ? 0 : 1);
    const candidates = units.filter((unit) => unit.length <= MAX_SET_SIZE).slice(0, MAX_COMPARED_UNITS);
    return this.inOrder(isSequenceSet).some((set) => candidates.some((unit) => isNear(set, unit)));
  }

  /** Undefined until there is an SPS and a PPS. It is the same object until a set other than a PPS changes. */
  get config(): VideoConfig | undefined {
    if (this.mayBeOutdated) this.describe();
    return this.described?.config;
  }

  /** Every set, in the order that a decoder needs them. */
  take(): Buffer[] {
    this.changed = false;
    return this.inOrder();
  }

  private read(unit: Buffer): ParameterSet {
    if (unit.length > MAX_SET_SIZE) throw new UnusablePacketError('a parameter set is larger than 4 KiB');
    return this.codec.readParameterSet(unit);
  }

  private describe(): void {
    const { sps, codec } = this;
    const units = this.inOrder(isSequenceSet);
    if (!sps || units.length === this.sets.size) return;
    this.mayBeOutdated = false;
    const sequenceSets = Buffer.concat([sps.unit, ...units]);
    if (this.described?.sequenceSets.equals(sequenceSets)) return;
    const record = codec.writeConfigRecord(sps.unit, [...this.inOrder(), ...this.sei]);
    this.described = { config: { format: sps.format, record }, sequenceSets };
  }

  private inOrder(isWanted: (set: StoredSet) => boolean = () => true): Buffer[] {
    const sets = [...this.sets.values()].filter(isWanted);
    return sets.sort((a, b) => a.key - b.key).map(({ unit }) => unit);
  }
}
