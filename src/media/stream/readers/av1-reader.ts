import {
  isSameHeader,
  isShownKeyFrame,
  OBU,
  obusOfRecord,
  obuType,
  readSequenceHeader,
  type SequenceHeader,
  splitObus,
} from '../../codecs/av1.js';
import { UnusablePacketError } from '../../errors.js';
import { sizeOf } from '../frame.js';
import type { Picture, VideoReader } from './reader.js';

const MAX_HEADER_SIZE = 4096;
/** MP4 samples hold no delimiters or padding, and the sequence header is put in front of key frames. */
const LEFT_OUT = [OBU.sequenceHeader, OBU.delimiter, OBU.padding];

const isFrame = (obu: Buffer): boolean => obuType(obu) === OBU.frame || obuType(obu) === OBU.frameHeader;

/** Turns AV1 packets into temporal units. */
export class Av1Reader implements VideoReader {
  private header: SequenceHeader | undefined;
  /** That of the last key frame. Its record is used again if the same header returns. */
  private active: SequenceHeader | undefined;

  configure(record: Buffer): void {
    const obus = obusOfRecord(record);
    this.takeHeader(
      obus,
      obus.filter((obu) => obuType(obu) === OBU.metadata),
    );
  }

  read(data: Buffer): Picture | undefined {
    const obus = splitObus(data);
    const frame = obus.find(isFrame);
    // A sequence can change only at a key frame.
    if (!frame || !this.header || isShownKeyFrame(frame)) this.takeHeader(obus, []);
    if (!frame) return undefined;
    const { header } = this;
    if (!header) throw new UnusablePacketError('frames came before their sequence header');

    const key = header.stillPictures || isShownKeyFrame(frame);
    const units = obus.filter((obu) => !LEFT_OUT.includes(obuType(obu)));
    if (key) units.unshift((this.active = header).obu);
    return { config: header.config, key, closed: key, continuation: false, units };
  }

  private takeHeader(obus: Buffer[], metadata: Buffer[]): void {
    const obu = obus.find((each) => obuType(each) === OBU.sequenceHeader);
    if (!obu) return;
    if (obu.length > MAX_HEADER_SIZE) throw new UnusablePacketError('a sequence header is larger than 4 KiB');
    const known = [this.active, this.header].find((header) => header && isSameHeader(header, obu));
    this.header = known ?? readSequenceHeader(obu, sizeOf(metadata) > MAX_HEADER_SIZE ? [] : metadata);
  }
}
