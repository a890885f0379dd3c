import { addUnit, hasStartCode, splitAtLengths, splitAtStartCodes } from '../../codecs/nal.js';
import type { VideoCodec } from '../../codecs/video-codec.js';
import { UnusablePacketError } from '../../errors.js';
import { sizeOf } from '../frame.js';
import { ParameterSets } from './parameter-sets.js';
import type { Picture, VideoReader } from './reader.js';

const USUAL_LENGTH_SIZE = 4;
const MAX_EARLY_SEI_SIZE = 64 * 1024;

/** Turns H.264 or HEVC packets into access units. */
export class NalReader implements VideoReader {
  private readonly sets: ParameterSets;
  private lengthSize = USUAL_LENGTH_SIZE;
  private afterRecoveryPoint = false;
  /** New sets that may be the work of damage. They are a real change only if a key frame follows. */
  private doubtfulSets: ParameterSets | undefined;
  /** SEI that came in packets of its own, waiting for its picture. */
  private earlySei: Buffer[] = [];

  constructor(private readonly codec: VideoCodec) {
    this.sets = new ParameterSets(codec);
  }

  configure(header: Buffer): void {
    const { lengthSize, units } = hasStartCode(header)
      ? { lengthSize: USUAL_LENGTH_SIZE, units: splitAtStartCodes(header) }
      : this.codec.readConfigRecord(header);
    const next = ParameterSets.of(this.codec, units);
    this.doubtfulSets = this.sets.hasNearCopy(units) ? next : undefined;
    if (!this.doubtfulSets && this.sets.replace(next)) this.lengthSize = lengthSize;
  }

  read(data: Buffer, markedKey: boolean): Picture | undefined {
    const { codec, sets } = this;
    const units: Buffer[] = [];
    let firstSlice: Buffer | undefined;
    const received = this.split(data);
    for (const unit of received) {
      const role = codec.roleOf(unit);
      if (role === 'slice') firstSlice ??= unit;
      if (role === 'parameterSet') this.addInBand(unit, received);
      else if (role !== 'delimiter') units.push(unit);
    }
    if (!firstSlice) {
      this.keepSei(units);
      return undefined;
    }
    const all = this.earlySei.length > 0 ? this.earlySei.splice(0).concat(units) : units;
    const continuation = !codec.startsPicture(firstSlice);
    const key = !continuation && this.isKey(all, markedKey);
    const { doubtfulSets } = this;
    this.doubtfulSets = undefined;
    if (key && doubtfulSets) sets.replace(doubtfulSets);
    const { config } = sets;
    if (!config) throw new UnusablePacketError('frames came before their sequence header');
    return {
      config,
      key,
      closed: key && codec.closesGop(firstSlice),
      continuation,
      units: key || sets.changed ? [...sets.take(), ...all] : all,
    };
  }

  private addInBand(set: Buffer, received: Buffer[]): void {
    // With one wrong byte, a picture's only slice becomes a parameter set.
    if (received.length === 1 && this.sets.changesSequence(set)) this.doubtfulSets ??= this.sets.copy();
    (this.doubtfulSets ?? this.sets).add(set);
  }

  private isKey(units: Buffer[], markedKey: boolean): boolean {
    // An encoder that puts a recovery point on every frame is believed only where it also marks the tag.
    const trusted = markedKey || !this.afterRecoveryPoint;
    this.afterRecoveryPoint = units.some(this.codec.isRecoveryPoint);
    return (trusted && this.afterRecoveryPoint) || this.codec.isKeyFrame(units, markedKey);
  }

  private keepSei(units: Buffer[]): void {
    const sei = units.filter((unit) => this.codec.roleOf(unit) === 'sei');
    if (sizeOf(this.earlySei) + sizeOf(sei) > MAX_EARLY_SEI_SIZE) this.earlySei = [];
    else this.earlySei = this.earlySei.concat(sei.map((unit) => Buffer.from(unit)));
  }

  /** Units have length prefixes or start codes. Some encoders send both. */
  private split(data: Buffer): Buffer[] {
    // The sequence header may be wrong about the size of the lengths.
    const units = splitAtLengths(data, this.lengthSize) ?? splitAtLengths(data, USUAL_LENGTH_SIZE);
    if (hasStartCode(data)) {
      // A length from 256 to 511 looks like a start code, and a start code can be a length that happens to fit.
      const first = units?.[0];
      if (!first || !(hasStartCode(first) || this.codec.couldBeUnit(first))) return splitAtStartCodes(data);
    }
    if (!units) throw new UnusablePacketError('a frame has lengths that do not fit it');
    const separated: Buffer[] = [];
    for (const unit of units) {
      // Slices are nearly all of the bytes, so they are not searched for start codes.
      if (this.codec.roleOf(unit) === 'slice' && !hasStartCode(unit)) addUnit(separated, unit);
      else splitAtStartCodes(unit, separated);
    }
    return separated;
  }
}
