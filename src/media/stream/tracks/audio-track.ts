import { isDeepStrictEqual } from 'node:util';
import { checkFrameSize, readAacConfig, readAdts } from '../../codecs/aac.js';
import { UnusablePacketError } from '../../errors.js';
import type { AacConfig, AudioFormat, AudioFrame } from '../frame.js';
import type { Packet } from '../packet.js';
import { AudioClock } from '../timing/audio-clock.js';
import type { Timeline } from '../timing/timeline.js';
import { RateMeter } from './rate-meter.js';

export interface AudioStats {
  codec: string;
  sampleRate: number;
  /** Bytes per second. */
  bandwidth: number;
}

/** Turns AAC packets into timed frames. */
export class AudioTrack {
  private config: AacConfig | undefined;
  private lastFormat: AudioFormat | undefined;
  private readonly clock = new AudioClock();
  private readonly meter = new RateMeter();

  constructor(private readonly timeline: Timeline) {}

  read({ kind, dts, data }: Packet): AudioFrame | undefined {
    if (data.length === 0) return undefined;
    if (kind === 'config') {
      // Cleared first: if this header is unusable, frames decoded with the previous one would be noise.
      this.config = undefined;
      this.config = readAacConfig(data);
      return undefined;
    }
    const adts = readAdts(data);
    const config = adts?.config ?? this.config;
    if (!config) throw new UnusablePacketError('frames came without a usable sequence header');
    const raw = adts?.raw ?? data;
    checkFrameSize(config, raw);

    const { format } = config;
    const previous = this.lastFormat ?? format;
    const newFormat = format !== previous && !isDeepStrictEqual(format, previous);
    this.lastFormat = format;

    const { time, jumped } = this.timeline.place('audio', dts, this.clock.frameDuration);
    const times = this.clock.stamp(time, config.coreRate);
    this.meter.add(times.time, 1, data.length);
    return { type: 'audio', config, times, units: [raw], afterBreak: jumped || newFormat };
  }

  stats(): AudioStats | undefined {
    if (!this.lastFormat) return undefined;
    const { codec, sampleRate } = this.lastFormat;
    return { codec, sampleRate, bandwidth: this.meter.perSecond('bytes') };
  }
}
