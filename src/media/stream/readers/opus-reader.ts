import { defaultOpusConfig, OPUS_RATE, opusSamples, readOpusHead } from '../../codecs/opus.js';
import type { AudioConfig } from '../frame.js';
import type { Packet } from '../packet.js';
import type { AudioReader, CodedAudio } from './reader.js';

/** Takes each packet as one Opus packet. */
export class OpusReader implements AudioReader {
  private config: AudioConfig | undefined;
  private fallback = defaultOpusConfig();

  read({ kind, dts, data }: Packet, emit: (frame: CodedAudio) => void): void {
    if (kind === 'config') this.config = readOpusHead(data);
    else if (kind === 'channelCount') this.fallback = defaultOpusConfig(data[0]);
    else {
      emit({ config: this.config ?? this.fallback, data, dts, samples: opusSamples(data), rate: OPUS_RATE });
    }
  }
}
