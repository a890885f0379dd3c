import { BitReader } from '../../bit-reader.js';
import type { Packet } from '../../stream/packet.js';

/** One audio, video or data message of a stream, as RTMP and FLV files both carry it. */
export interface FlvTag {
  type: 'audio' | 'video' | 'data';
  /** Milliseconds as the publisher sent them: an unsigned 32-bit number that may wrap. */
  timestamp: number;
  /** Valid only during the call that passes the tag. */
  payload: Buffer;
}

/** What an audio or video tag holds, whether it came in the legacy or the Enhanced RTMP layout. */
export interface TagContent extends Pick<Packet, 'codec' | 'kind' | 'markedKey' | 'data'> {
  /** PTS minus DTS, in milliseconds. May be negative. */
  compositionOffset: number;
}

const LEGACY_VIDEO_CODECS: Record<number, string> = {
  2: 'Sorenson H.263',
  3: 'Screen Video',
  4: 'VP6',
  5: 'VP6',
  6: 'Screen Video 2',
  7: 'H264',
  // Not in Adobe's specification, but what encoders used for HEVC before Enhanced RTMP.
  12: 'H265',
};
const LEGACY_AUDIO_CODECS: Record<number, string> = {
  0: 'PCM',
  1: 'ADPCM',
  2: 'MP3',
  3: 'PCM',
  4: 'Nellymoser',
  5: 'Nellymoser',
  6: 'Nellymoser',
  7: 'G.711',
  8: 'G.711',
  10: 'AAC',
  11: 'Speex',
  14: 'MP3',
};
const FOURCC_CODECS: Record<string, string> = {
  avc1: 'H264',
  hvc1: 'H265',
  av01: 'AV1',
  vp08: 'VP8',
  vp09: 'VP9',
  mp4a: 'AAC',
  '.mp3': 'MP3',
  Opus: 'Opus',
  fLaC: 'FLAC',
  'ac-3': 'AC-3',
  'ec-3': 'E-AC-3',
};

export const SUPPORTED_FOURCCS = { video: ['avc1', 'hvc1', 'av01'], audio: ['mp4a', '.mp3', 'Opus'] };

/** The codecs whose frames can be reordered. Only their tags have a composition offset. */
const hasOffsets = (codec: string): boolean => codec === 'H264' || codec === 'H265';

const FRAME_TYPE = { key: 1, command: 5 };
const PACKET_TYPE = { config: 0, frame: 1, frameWithoutOffset: 3, channels: 4, modifier: 7 };
const MULTITRACK_PACKET_TYPE = { audio: 5, video: 6 };
const MULTITRACK_LAYOUT = { oneTrack: 0, manyCodecs: 2 };
const ENHANCED_AUDIO = 9;

interface Body {
  codec: string;
  packetType: number;
  reader: BitReader;
}

function readFourCc(reader: BitReader): string {
  const code = reader.bytes(4);
  return FOURCC_CODECS[code.toString('latin1')] ?? `0x${code.toString('hex')}`;
}

/** Reads an Enhanced RTMP header from its packet type on. Undefined if the tag has nothing for track 0. */
function readEnhanced(reader: BitReader, multitrackType: number): Body | undefined {
  let packetType = reader.bits(4);
  while (packetType === PACKET_TYPE.modifier) {
    const size = reader.bits(8) + 1;
    reader.skip(8 * (size === 256 ? reader.bits(16) + 1 : size) + 4);
    packetType = reader.bits(4);
  }
  if (packetType !== multitrackType) return { packetType, codec: readFourCc(reader), reader };

  const layout = reader.bits(4);
  packetType = reader.bits(4);
  const sharedCodec = layout === MULTITRACK_LAYOUT.manyCodecs ? undefined : readFourCc(reader);
  while (reader.bitsLeft > 0) {
    const codec = sharedCodec ?? readFourCc(reader);
    const trackId = reader.bits(8);
    const data = layout === MULTITRACK_LAYOUT.oneTrack ? reader.bytes() : reader.bytes(reader.bits(24));
    if (trackId === 0) return { packetType, codec, reader: new BitReader(data, 'a multitrack tag') };
  }
  return undefined;
}

function toContent(body: Body, markedKey: boolean, hasOffset: boolean): TagContent | undefined {
  const { codec, packetType, reader } = body;
  const isFrame = packetType === PACKET_TYPE.frame || packetType === PACKET_TYPE.frameWithoutOffset;
  if (!isFrame && packetType !== PACKET_TYPE.config) return undefined;
  const compositionOffset = hasOffset ? (reader.bits(24) << 8) >> 8 : 0;
  return { codec, kind: isFrame ? 'frame' : 'config', markedKey, compositionOffset, data: reader.bytes() };
}

/** Undefined for tags with nothing to record: empty ones, commands, metadata, end markers and further tracks. */
export function readVideoTag(payload: Buffer): TagContent | undefined {
  if (payload.length === 0) return undefined;
  const reader = new BitReader(payload, 'a video tag');
  const enhanced = reader.flag();
  const frameType = reader.bits(3);
  if (frameType === FRAME_TYPE.command) return undefined;
  const markedKey = frameType === FRAME_TYPE.key;

  if (enhanced) {
    const body = readEnhanced(reader, MULTITRACK_PACKET_TYPE.video);
    return (
      body && toContent(body, markedKey, body.packetType === PACKET_TYPE.frame && hasOffsets(body.codec))
    );
  }
  const id = reader.bits(4);
  const codec = LEGACY_VIDEO_CODECS[id] ?? `number ${id}`;
  const hasHeader = hasOffsets(codec);
  const packetType = hasHeader ? reader.bits(8) : PACKET_TYPE.frame;
  return toContent({ codec, packetType, reader }, markedKey, hasHeader);
}

/** Undefined for tags with nothing to record: empty ones, end markers and further tracks. */
export function readAudioTag(payload: Buffer): TagContent | undefined {
  if (payload.length === 0) return undefined;
  const reader = new BitReader(payload, 'an audio tag');
  const id = reader.bits(4);
  if (id === ENHANCED_AUDIO) {
    const body = readEnhanced(reader, MULTITRACK_PACKET_TYPE.audio);
    if (body?.packetType !== PACKET_TYPE.channels) return body && toContent(body, true, false);
    body.reader.skip(8); // channel order
    const data = body.reader.bytes(1);
    return { codec: body.codec, kind: 'channelCount', markedKey: true, compositionOffset: 0, data };
  }
  // The rate and channel bits that follow are fixed for AAC, whatever the stream holds.
  reader.skip(4);
  const codec = LEGACY_AUDIO_CODECS[id] ?? `number ${id}`;
  const packetType = codec === 'AAC' ? reader.bits(8) : PACKET_TYPE.frame;
  return toContent({ codec, packetType, reader }, true, false);
}
