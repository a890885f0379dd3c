import type { Frame, Tracks, VideoFrame } from '../../stream/frame.js';
import { TICKS_PER_MS, TICKS_PER_SECOND } from '../../stream/timing/ticks.js';
import type { ByteSink, Muxer } from '../segment-format.js';
import { elementarySize, parameterSetsOf, writeElementary } from './elementary-stream.js';
import {
  HAS_ADAPTATION,
  HAS_PAYLOAD,
  HEADER_SIZE,
  PACKET_SIZE,
  PAYLOAD_SIZE,
  PID,
  SYNC_BYTE,
  UNIT_START,
  wrapTimestamp,
} from './packet.js';
import { PAT, pmt } from './tables.js';

const STREAM_ID = { video: 0xe0, audio: 0xc0 };
const PES_HEADER_SIZE = 9;
const TIMESTAMP_SIZE = 5;
const PCR_FIELD_SIZE = 8;
const ADAPTATION_FLAG = { randomAccess: 0x40, pcr: 0x10 };
/** How far the PCR runs behind the DTS, which is the time that a decoder has to buffer a frame. */
const PCR_LEAD = TICKS_PER_SECOND / 2;
/** ISO/IEC 13818-1, 2.7.2. */
const MAX_PCR_STEP = 100 * TICKS_PER_MS;

function writeTimestamp(out: Buffer, at: number, prefix: number, ticks: number): void {
  const value = wrapTimestamp(ticks);
  out[at] = (prefix << 4) | (Math.floor(value / 2 ** 30) << 1) | 1;
  out[at + 1] = value >>> 22;
  out[at + 2] = (value >>> 14) | 1;
  out[at + 3] = value >>> 7;
  out[at + 4] = (value << 1) | 1;
}

function writePcr(out: Buffer, at: number, ticks: number): void {
  const value = wrapTimestamp(ticks);
  out.writeUInt32BE(Math.floor(value / 2), at);
  out[at + 4] = (value << 7) | 0x7e;
  out[at + 5] = 0;
}

const pesHeaderSize = ({ times }: Frame): number =>
  PES_HEADER_SIZE + TIMESTAMP_SIZE * (times.pts === times.dts ? 1 : 2);

function writePes(out: Buffer, start: number, size: number, frame: Frame): void {
  const { pts, dts } = frame.times;
  const headerSize = pesHeaderSize(frame);
  const afterLength = size - 6;
  const statedLength = afterLength > 0xffff ? 0 : afterLength;
  out[start] = out[start + 1] = 0;
  out[start + 2] = 1;
  out[start + 3] = STREAM_ID[frame.type];
  out[start + 4] = statedLength >> 8;
  out[start + 5] = statedLength;
  out[start + 6] = 0x80;
  out[start + 7] = pts === dts ? 0x80 : 0xc0;
  out[start + 8] = headerSize - PES_HEADER_SIZE;
  writeTimestamp(out, start + PES_HEADER_SIZE, pts === dts ? 2 : 3, pts);
  if (pts !== dts) writeTimestamp(out, start + PES_HEADER_SIZE + TIMESTAMP_SIZE, 1, dts);
  writeElementary(out, start + headerSize, frame);
}

/** Writes MPEG-TS with one frame to a PES packet, so that the output can be cut after any frame. */
export class TsMuxer implements Muxer {
  private readonly counters = { pat: 0, pmt: 0, video: 0, audio: 0 };
  private version = 0;
  private pmt: Buffer;
  private parameterSets: Buffer[] = [];
  private awaitsParameterSets = false;
  private pcr: number | undefined;
  /** How far the PCR runs behind the frames' place in the recording. */
  private pcrLag = 0;

  constructor(
    private readonly sink: ByteSink,
    private tracks: Tracks,
  ) {
    this.pmt = pmt(tracks, this.version);
  }

  changeTracks(tracks: Tracks): void {
    this.tracks = tracks;
    this.pmt = pmt(tracks, ++this.version);
  }

  writeHeader(): void {
    this.writeTable('pat', PAT);
    this.writeTable('pmt', this.pmt);
    this.awaitsParameterSets = true;
  }

  /**
   * The PES packet is laid out whole at the end of the space it will take, then moved down piece by piece to
   * make room for the packet headers. Copying each piece from its source would allocate a view per packet.
   */
  writeFrame(given: Frame): void {
    const frame = given.type === 'video' ? this.withParameterSets(given) : given;
    const pcrSize = frame.type === 'video' || !this.tracks.video ? PCR_FIELD_SIZE : 0;
    const pcr = frame.times.dts - PCR_LEAD;
    if (pcrSize > 0) this.advancePcr(pcr);
    const pesSize = pesHeaderSize(frame) + elementarySize(frame);
    const size = Math.ceil((pcrSize + pesSize) / PAYLOAD_SIZE) * PACKET_SIZE;
    const start = this.sink.reserve(size);
    const out = this.sink.buffer;
    const end = start + size;
    const pid = PID[frame.type];
    let counter = this.counters[frame.type];
    let from = end - pesSize;
    writePes(out, from, pesSize, frame);

    for (let at = start; at < end; at += PACKET_SIZE) {
      const payloadSize = Math.min(end - from, PAYLOAD_SIZE - (at === start ? pcrSize : 0));
      const payloadStart = at + PACKET_SIZE - payloadSize;
      const adaptationSize = PAYLOAD_SIZE - payloadSize;
      out.copyWithin(payloadStart, from, from + payloadSize);
      from += payloadSize;
      out[at] = SYNC_BYTE;
      out[at + 1] = (at === start ? UNIT_START : 0) | (pid >> 8);
      out[at + 2] = pid;
      out[at + 3] = (adaptationSize > 0 ? HAS_ADAPTATION : 0) | HAS_PAYLOAD | (counter++ & 0xf);
      if (adaptationSize > 0) out[at + 4] = adaptationSize - 1;
      if (adaptationSize > 1) out[at + 5] = 0;
      if (adaptationSize > 2) out.fill(0xff, at + 6, payloadStart);
    }
    this.counters[frame.type] = counter & 0xf;

    if (pcrSize === 0) return;
    const randomAccess = frame.type === 'audio' || frame.key;
    out[start + 5] = ADAPTATION_FLAG.pcr | (randomAccess ? ADAPTATION_FLAG.randomAccess : 0);
    // `endPart` may have advanced it past a picture that came late.
    this.pcr = Math.max(pcr, (this.pcr ?? -Infinity) + 1);
    this.pcrLag = frame.times.time - pcr;
    writePcr(out, start + 6, this.pcr);
  }

  endPart(time: number): void {
    this.advancePcr(time - this.pcrLag);
  }

  /** Shaka Player fails on a segment or part whose pictures have no parameter sets, even if it has seen them before. */
  private withParameterSets(frame: VideoFrame): VideoFrame {
    const own = parameterSetsOf(frame);
    const isLacking = own.length === 0 && this.awaitsParameterSets;
    this.awaitsParameterSets = false;
    if (own.length > 0) this.parameterSets = own.map((unit) => Buffer.alloc(unit.length, unit));
    return isLacking ? { ...frame, units: [...this.parameterSets, ...frame.units] } : frame;
  }

  /** Where frames are too far apart to carry the PCR, writes packets that hold nothing else. */
  private advancePcr(until: number): void {
    const track = this.tracks.video ? 'video' : 'audio';
    while (this.pcr !== undefined && until - this.pcr > MAX_PCR_STEP) {
      this.pcr += Math.min(MAX_PCR_STEP, Math.ceil((until - this.pcr) / 2));
      const at = this.sink.reserve(PACKET_SIZE);
      const out = this.sink.buffer.fill(0xff, at, at + PACKET_SIZE);
      out[at] = SYNC_BYTE;
      out.writeUInt16BE(PID[track], at + 1);
      // A packet with no payload repeats the continuity counter.
      out[at + 3] = HAS_ADAPTATION | ((this.counters[track] - 1) & 0xf);
      out[at + 4] = PAYLOAD_SIZE - 1;
      out[at + 5] = ADAPTATION_FLAG.pcr;
      writePcr(out, at + 6, this.pcr);
    }
  }

  private writeTable(name: 'pat' | 'pmt', payload: Buffer): void {
    const at = this.sink.reserve(PACKET_SIZE);
    const out = this.sink.buffer;
    out[at] = SYNC_BYTE;
    out.writeUInt16BE((UNIT_START << 8) | PID[name], at + 1);
    out[at + 3] = HAS_PAYLOAD | this.counters[name];
    out.set(payload, at + HEADER_SIZE);
    this.counters[name] = (this.counters[name] + 1) & 0xf;
  }
}
