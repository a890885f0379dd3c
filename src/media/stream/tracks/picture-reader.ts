import { addUnit, hasStartCode, splitAtLengths, splitAtStartCodes } from '../../codecs/nal.js';
import type { VideoCodec } from '../../codecs/video-codec.js';
import { UnusablePacketError } from '../../errors.js';
import { sizeOf, type VideoConfig } from '../frame.js';
import { ParameterSets } from './parameter-sets.js';

const MAX_EARLY_SEI_SIZE = 64 * 1024;

export interface Picture {
  config: VideoConfig;
  key: boolean;
  closed: boolean;
  continuation: boolean;
  /** The parameter sets if they are needed, then the packet's other units. */
  units: Buffer[];
}

/** Turns the packets of one codec into access units. */
export class PictureReader {
  private sets: ParameterSets;
  private lengthSize = 4;
  /** SEI that came in packets of its own, waiting for its picture. */
  private earlySei: Buffer[] = [];

  constructor(readonly codec: VideoCodec) {
    this.sets = new ParameterSets(codec);
  }

  /** If the header cannot be read, the previous one stays active. */
  configure(header: Buffer): void {
    const { lengthSize, units } = hasStartCode(header)
      ? { lengthSize: 4, units: splitAtStartCodes(header) }
      : this.codec.readConfigRecord(header);
    const sets = new ParameterSets(this.codec);
    for (const unit of units) {
      if (this.codec.roleOf(unit) === 'parameterSet') sets.add(unit);
    }
    if (sets.format) this.sets = sets;
    this.lengthSize = lengthSize;
  }

  /** Undefined if the packet holds no slice. */
  read(data: Buffer, markedKey: boolean): Picture | undefined {
    const { codec, sets } = this;
    const units: Buffer[] = [];
    let firstSlice: Buffer | undefined;
    for (const unit of this.split(data)) {
      const role = codec.roleOf(unit);
      if (role === 'slice') firstSlice ??= unit;
      if (role === 'parameterSet') sets.add(unit);
      else if (role !== 'delimiter') units.push(unit);
    }
    if (!firstSlice) {
      this.keepSei(units);
      return undefined;
    }
    const { config } = sets;
    if (!config) throw new UnusablePacketError('frames came before their sequence header');

    const all = this.earlySei.length > 0 ? this.earlySei.splice(0).concat(units) : units;
    const continuation = !codec.startsPicture(firstSlice);
    const key = !continuation && codec.isKeyFrame(all, markedKey);
    return {
      config,
      key,
      closed: key && codec.closesGop(firstSlice),
      continuation,
      units: key || sets.changed ? [...sets.take(), ...all] : all,
    };
  }

  private keepSei(units: Buffer[]): void {
    const sei = units.filter((unit) => this.codec.roleOf(unit) === 'sei');
    if (sizeOf(this.earlySei) + sizeOf(sei) > MAX_EARLY_SEI_SIZE) this.earlySei = [];
    else this.earlySei = this.earlySei.concat(sei.map((unit) => Buffer.from(unit)));
  }

  /** Units have length prefixes or start codes. Some encoders send both. */
  private split(data: Buffer): Buffer[] {
    const units = splitAtLengths(data, this.lengthSize);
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
