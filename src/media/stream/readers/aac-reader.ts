import {
  adtsConfig,
  checkFrameSize,
  hasAdtsSync,
  isOtherKindOfAac,
  readAacConfig,
  readAdts,
  SAMPLES_PER_FRAME,
} from '../../codecs/aac.js';
import { UnusablePacketError } from '../../errors.js';
import type { AacConfig } from '../frame.js';
import type { Packet } from '../packet.js';
import { samplesToTicks } from '../timing/ticks.js';
import type { AudioReader, CodedAudio } from './reader.js';

const MIN_HEADER_SIZE = 2;

function coded(config: AacConfig, data: Buffer, dts: number): CodedAudio {
  checkFrameSize(config, data);
  return { config, data, dts, samples: SAMPLES_PER_FRAME, rate: config.coreRate };
}

/** Takes each packet as one raw AAC frame, or as any number of ADTS frames. */
export class AacReader implements AudioReader {
  /** From the sequence header. */
  private config: AacConfig | undefined;
  private lastAdtsConfig: AacConfig | undefined;

  read({ kind, dts, data }: Packet, emit: (frame: CodedAudio) => void): void {
    if (kind === 'config') this.configure(data);
    if (kind !== 'frame') return;
    if (hasAdtsSync(data)) this.readAdtsFrames(data, dts, emit);
    else if (this.config) emit(coded(this.config, data, dts));
    else throw new UnusablePacketError('frames came without a usable sequence header');
  }

  private configure(header: Buffer): void {
    if (this.config?.record.equals(header)) return;
    // A real change of codec, unlike damage: with the previous header its frames would be noise.
    if (isOtherKindOfAac(header)) this.config = undefined;
    // The first bytes of a frame often read as a header, so a replacement may have only the old one's extra bytes.
    const previous = this.config?.record.subarray(MIN_HEADER_SIZE);
    const allowExtraBytes = previous?.equals(header.subarray(MIN_HEADER_SIZE)) ?? true;
    this.config = readAacConfig(header, { allowExtraBytes });
  }

  private readAdtsFrames(data: Buffer, start: number, emit: (frame: CodedAudio) => void): void {
    for (let rest = data, dts = start; rest.some(Boolean);) {
      const frame = readAdts(rest);
      const config = (this.lastAdtsConfig = adtsConfig(frame, [this.config, this.lastAdtsConfig]));
      emit(coded(config, frame.raw, dts));
      dts += samplesToTicks(SAMPLES_PER_FRAME, config.coreRate);
      rest = rest.subarray(frame.size);
    }
  }
}
