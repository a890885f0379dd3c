import type { Tracks } from '../../stream/frame.js';
import { PAYLOAD_SIZE, PID } from './packet.js';

const TABLE_ID = { pat: 0, pmt: 2 };
export const STREAM_TYPE = { H264: 0x1b, H265: 0x24, AAC: 0x0f };
const PROGRAM_NUMBER = 1;
const NO_DESCRIPTORS = [0xf0, 0];

/** CRC-32/MPEG-2. Unlike zlib's, it takes each byte's high bit first. */
function crc32(bytes: number[]): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  }
  return crc;
}

const pidField = (pid: number): number[] => [0xe0 | (pid >> 8), pid & 0xff];

/** The payload of a packet that holds one whole table. */
function table(id: number, version: number, body: number[]): Buffer {
  const afterLength = [0, PROGRAM_NUMBER, 0xc1 | ((version & 0x1f) << 1), 0, 0, ...body];
  const section = [id, 0xb0, afterLength.length + 4, ...afterLength];
  const payload = Buffer.alloc(PAYLOAD_SIZE, 0xff);
  payload.set([0, ...section]);
  payload.writeInt32BE(crc32(section), 1 + section.length);
  return payload;
}

export const PAT = table(TABLE_ID.pat, 0, [0, PROGRAM_NUMBER, ...pidField(PID.pmt)]);

export function pmt(tracks: Tracks, version: number): Buffer {
  const body = [...pidField(tracks.video ? PID.video : PID.audio), ...NO_DESCRIPTORS];
  if (tracks.video)
    body.push(STREAM_TYPE[tracks.video.format.codec as 'H264'], ...pidField(PID.video), ...NO_DESCRIPTORS);
  if (tracks.audio) body.push(STREAM_TYPE.AAC, ...pidField(PID.audio), ...NO_DESCRIPTORS);
  return table(TABLE_ID.pmt, version, body);
}
