import { MP3_HEADER_SIZE, type Mp3Header, readMp3Header } from '../../codecs/mp3.js';
import { UnusablePacketError } from '../../errors.js';
import type { AudioConfig } from '../frame.js';
import type { Packet } from '../packet.js';
import { samplesToTicks } from '../timing/ticks.js';
import type { AudioReader, CodedAudio } from './reader.js';

const SYNC_BYTE = 0xff;

/** Finds MP3 frames in packets, which may hold several, or end in the middle of one. */
export class Mp3Reader implements AudioReader {
  /** Of the last frame. */
  private config: AudioConfig | undefined;
  /** The start of a frame that the last packet did not finish. */
  private partial: { data: Buffer; dts: number } | undefined;

  read(packet: Packet, emit: (frame: CodedAudio) => void): void {
    if (packet.kind !== 'frame') return;
    // If this packet opens with a frame, the last one was cut short.
    const opensWithFrame = this.config && readMp3Header(packet.data, 0)?.config === this.config;
    const carried = opensWithFrame ? undefined : this.partial;
    let damaged = carried !== this.partial;
    this.partial = undefined;

    const data = carried ? Buffer.concat([carried.data, packet.data]) : packet.data;
    let nextDts = packet.dts;
    for (let at = 0, inStep = true; at < data.length;) {
      const header = readMp3Header(data, at);
      const headerIsCut = data[at] === SYNC_BYTE && at + MP3_HEADER_SIZE > data.length;
      inStep = header ? inStep || this.isConfirmed(header, data, at) : inStep && headerIsCut;
      if (!inStep) {
        damaged = true;
        at++;
        continue;
      }
      const wasCarried = carried && at === 0;
      const dts = wasCarried ? carried.dts : nextDts;
      if (!header || at + header.size > data.length) {
        this.partial = { data: Buffer.from(data.subarray(at)), dts };
        break;
      }
      const { config, samples, size } = header;
      const rate = config.format.sampleRate;
      this.config = config;
      emit({ config, data: data.subarray(at, (at += size)), dts, samples, rate });
      if (!wasCarried) nextDts += samplesToTicks(samples, rate);
    }
    if (damaged) throw new UnusablePacketError('a tag holds bytes that are not whole MP3 frames');
  }

  /** Any bytes can look like a header, so one that is found by searching needs more evidence. */
  private isConfirmed({ config, size }: Mp3Header, data: Buffer, at: number): boolean {
    if (at + size + MP3_HEADER_SIZE <= data.length) return readMp3Header(data, at + size)?.config === config;
    return at + size === data.length || config === this.config;
  }
}
