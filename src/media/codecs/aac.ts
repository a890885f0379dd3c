import { BitReader } from '../bit-reader.js';
import { UnusablePacketError } from '../errors.js';
import type { AacConfig, AudioConfig, AudioFormat } from '../stream/frame.js';

export const SAMPLES_PER_FRAME = 1024;

const RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350];
const EXPLICIT_RATE = 15;
const OBJECT_TYPE = { lastInAdts: 4, sbr: 5, parametricStereo: 29, escape: 31 };
const SBR_SYNC_WORD = 0x2b7;
const PROGRAM_CONFIG_ELEMENT = 5;
const ADTS_HEADER_SIZE = 7;
const MAX_ADTS_SIZE = 0x1fff;

export const isAac = (config: AudioConfig): config is AacConfig => config.format.codec === 'AAC';

const channelsOf = (channelConfig: number): number => (channelConfig === 7 ? 8 : channelConfig);

function readObjectType(reader: BitReader): number {
  const type = reader.bits(5);
  return type === OBJECT_TYPE.escape ? 32 + reader.bits(6) : type;
}

function readRate(reader: BitReader): number {
  const index = reader.bits(4);
  const rate = index === EXPLICIT_RATE ? reader.bits(24) : RATES[index];
  if (rate === undefined || !RATES.includes(rate)) {
    throw new UnusablePacketError('the AAC sample rate is not a standard one');
  }
  return rate;
}

/** Turns the header's program_config_element (ISO/IEC 14496-3, 4.4.1.1) into an element of a frame. */
function readLayout(reader: BitReader): Buffer {
  let bits = PROGRAM_CONFIG_ELEMENT.toString(2);
  const copy = (count: number): number => {
    const value = reader.bits(count);
    bits += value.toString(2).padStart(count, '0');
    return value;
  };
  copy(10); // instance, object type, rate
  const speakers = copy(4) + copy(4) + copy(4);
  const [lowFrequency, data, coupling] = [copy(2), copy(3), copy(4)];
  for (const mixdownBits of [4, 4, 3]) if (copy(1)) copy(mixdownBits);
  for (let left = 5 * (speakers + coupling) + 4 * (lowFrequency + data); left > 0; left--) copy(1);
  const bytes = (bits.match(/.{1,8}/g) ?? []).map((byte) => parseInt(byte.padEnd(8, '0'), 2));
  const commentLength = 0;
  return Buffer.of(...bytes, commentLength);
}

/** The output rate, if HE-AAC is signalled in the backward-compatible way, after the core's configuration. */
function readTrailingSbrRate(reader: BitReader): number | undefined {
  if (reader.bitsLeft < 21 || reader.bits(11) !== SBR_SYNC_WORD) return undefined;
  return readObjectType(reader) === OBJECT_TYPE.sbr && reader.flag() ? readRate(reader) : undefined;
}

/** Reads an AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1). */
export function readAacConfig(data: Buffer): AacConfig {
  const reader = new BitReader(data, 'the AAC sequence header');
  let objectType = readObjectType(reader);
  const coreRate = readRate(reader);
  const channelConfig = reader.bits(4);
  let sbrRate: number | undefined;
  if (objectType === OBJECT_TYPE.sbr || objectType === OBJECT_TYPE.parametricStereo) {
    sbrRate = readRate(reader);
    objectType = readObjectType(reader);
  }
  if (objectType < 1 || objectType > OBJECT_TYPE.lastInAdts || channelConfig > 7 || reader.flag()) {
    throw new UnusablePacketError('this kind of AAC does not fit in MPEG-TS; send AAC-LC or HE-AAC');
  }
  if (reader.flag()) reader.skip(14); // core coder delay
  reader.skip(1); // extension
  const layout = channelConfig === 0 ? readLayout(reader) : undefined;
  const sampleRate = sbrRate ?? (layout ? undefined : readTrailingSbrRate(reader)) ?? coreRate;
  const format: AudioFormat = { codec: 'AAC', sampleRate, channels: channelsOf(channelConfig) };
  return { format, record: Buffer.alloc(data.length, data), objectType, coreRate, channelConfig, layout };
}

/** Undefined unless the data is one whole ADTS frame, which some encoders send in place of a raw one. */
export function readAdts(data: Buffer): { config: AacConfig; raw: Buffer } | undefined {
  if (data.length <= ADTS_HEADER_SIZE || data[0] !== 0xff) return undefined;
  const reader = new BitReader(data, 'an ADTS header');
  if (reader.bits(12) !== 0xfff) return undefined;
  reader.skip(3); // version, layer
  const checksumBits = reader.flag() ? 0 : 16;
  const objectType = reader.bits(2) + 1;
  const coreRate = readRate(reader);
  const channelConfig = reader.bits(4) & 7;
  reader.skip(4); // copyright
  if (reader.bits(13) !== data.length) throw new UnusablePacketError('an ADTS frame has the wrong length');
  reader.skip(13 + checksumBits);
  const format: AudioFormat = { codec: 'AAC', sampleRate: coreRate, channels: channelsOf(channelConfig) };
  const bits = (objectType << 11) | (RATES.indexOf(coreRate) << 7) | (channelConfig << 3);
  const record = Buffer.of(bits >> 8, bits & 0xff);
  return { config: { format, record, objectType, coreRate, channelConfig }, raw: reader.bytes() };
}

/** A frame's size as ADTS, which puts a header and any speaker layout in front of it. */
export const adtsSize = ({ layout }: AacConfig, rawSize: number): number =>
  ADTS_HEADER_SIZE + (layout?.length ?? 0) + rawSize;

export function checkFrameSize(config: AacConfig, raw: Buffer): void {
  if (adtsSize(config, raw.length) > MAX_ADTS_SIZE) {
    throw new UnusablePacketError('an AAC frame is larger than 8 KiB');
  }
}

/** Writes what ADTS puts in front of a raw frame, and returns where the frame goes. */
export function writeAdtsHeader(out: Buffer, at: number, config: AacConfig, rawSize: number): number {
  const { objectType, coreRate, channelConfig, layout } = config;
  const size = adtsSize(config, rawSize);
  out[at] = 0xff;
  out[at + 1] = 0xf1;
  out[at + 2] = ((objectType - 1) << 6) | (RATES.indexOf(coreRate) << 2) | (channelConfig >> 2);
  out[at + 3] = (channelConfig << 6) | (size >> 11);
  out[at + 4] = size >> 3;
  out[at + 5] = (size << 5) | 0x1f;
  out[at + 6] = 0xfc;
  if (layout) out.set(layout, at + ADTS_HEADER_SIZE);
  return at + size - rawSize;
}
