import { Parser } from 'm3u8-parser';
import { ffmpeg } from './ffmpeg.js';
import { saved } from './media-sources.js';

export const STREAM_TYPE = { h264: 0x1b, hevc: 0x24, aac: 0x0f, mp3: 3, lowRateMp3: 4 };

async function decode(data, ...options) {
  const output = await ffmpeg('-i', await saved(data), ...options, '-f', 'framemd5', '-');
  return [...output.matchAll(/^0,.*, (\w{32})/gm)].map((match) => match[1]);
}

/** The MD5 of each picture that ffmpeg decodes, at its own size. Any complaint of ffmpeg's throws. */
export const picturesOf = (data) =>
  decode(data, ...'-map 0:v -vsync passthrough -autoscale 0 -enc_time_base 1/90000'.split(' '));

/** The MD5 of each block of sound that ffmpeg decodes. */
export const soundOf = (data) => decode(data, '-map', '0:a');

function readTimestamp(field) {
  const value = BigInt(`0x${field.toString('hex', 0, 5)}`);
  return Number(
    (((value >> 33n) & 7n) << 30n) | (((value >> 17n) & 0x7fffn) << 15n) | ((value >> 1n) & 0x7fffn),
  );
}

function readFrame({ pieces, ...frame }) {
  const pes = Buffer.concat(pieces);
  if (pes.readUIntBE(0, 3) !== 1) throw new Error('No PES start code');
  if (![0, pes.length - 6].includes(pes.readUInt16BE(4))) throw new Error('Wrong PES length');
  const pts = readTimestamp(pes.subarray(9));
  const dts = pes[7] & 0x40 ? readTimestamp(pes.subarray(14)) : pts;
  return { ...frame, type: pes[3] === 0xe0 ? 'video' : 'audio', pts, dts, data: pes.subarray(9 + pes[8]) };
}

/**
 * A strict reader of MPEG-TS that shares nothing with the muxer. Returns the PID of each packet, the stream
 * types of each PMT, the PCRs and the frames. Throws on a lost sync byte or a gap in a continuity counter.
 */
export function readTs(data) {
  if (data.length % 188 !== 0) throw new Error('Not whole packets');
  const [pids, programs, started, pcrs] = [[], [], [], []];
  const [counters, open] = [new Map(), new Map()];
  for (let at = 0; at < data.length; at += 188) {
    const packet = data.subarray(at, at + 188);
    const pid = packet.readUInt16BE(1) & 0x1fff;
    const counter = packet[3] & 15;
    if (packet[0] !== 0x47) throw new Error(`No sync byte at ${at}`);
    // Only a packet with a payload advances the counter.
    const step = packet[3] & 0x10 ? 1 : 0;
    if (counters.has(pid) && ((counters.get(pid) + step) & 15) !== counter) {
      throw new Error(`Continuity error at ${at}`);
    }
    counters.set(pid, counter);
    pids.push(pid);
    const adapted = (packet[3] & 0x20) !== 0;
    const flags = adapted && packet[4] > 0 ? packet[5] : 0;
    const payload = packet.subarray(adapted ? 5 + packet[4] : 4);
    const pcr = flags & 0x10 ? packet.readUInt32BE(6) * 2 + (packet[10] >> 7) : undefined;
    if (pcr !== undefined) pcrs.push(pcr);
    if (step === 0) continue;
    if (pid === 0x1000) {
      programs.push(Array.from({ length: (payload[3] - 13) / 5 }, (_, index) => payload[13 + 5 * index]));
    } else if (pid !== 0 && packet[1] & 0x40) {
      started.push({ pcr, randomAccess: (flags & 0x40) !== 0, pieces: [payload] });
      open.set(pid, started.at(-1));
    } else if (pid !== 0) {
      open.get(pid).pieces.push(payload);
    }
  }
  const frames = started.map(readFrame);
  const [video, audio] = ['video', 'audio'].map((type) => frames.filter((frame) => frame.type === type));
  return { pids, programs, pcrs, frames, video, audio };
}

/** The differences between neighbours. */
export const stepsOf = (values) => values.slice(1).map((value, index) => value - values[index]);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** A playlist as m3u8-parser reads it, and its `text`. */
export function parsePlaylist(text) {
  const parser = new Parser();
  parser.push(text);
  parser.end();
  return { ...parser.manifest, text };
}

export const durationsOf = (playlist) => playlist.segments.map((segment) => segment.duration);

/** A digit per segment: 1 if a discontinuity comes before it. */
export const breaksOf = ({ segments }) => segments.map((segment) => (segment.discontinuity ? 1 : 0)).join('');
