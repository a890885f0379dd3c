import { bytes, encode, interleave, isHeader } from './media-sources.js';

// For tests of timing alone: frames of a few bytes that merely look right.

export const picture = (timestamp, key, offset = 0) => ({
  type: 'video',
  timestamp,
  payload: bytes(
    [key ? 0x17 : 0x27, 1, offset >> 16, offset >> 8, offset],
    [0, 0, 0, 2, key ? 0x65 : 0x41, 0x9a],
  ),
});
export const sound = (timestamp) => ({ type: 'audio', timestamp, payload: bytes([0xaf, 1, 0x21]) });
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

let encoded;
/** The sequence headers of H.264 and of AAC at 48 kHz. */
export const headers = async () => (encoded ??= (await encode()).tags.filter(isHeader));

/** By default 25 pictures and one key frame a second, with sound. */
export const steady = (seconds, { rate = 25, gop = Math.round(rate), audio = true } = {}) =>
  interleave(
    times(Math.ceil(seconds * rate), (index) =>
      picture(Math.round((index * 1000) / rate), index % gop === 0),
    ),
    times(audio ? Math.floor((seconds * 48000) / 1024) : 0, (index) =>
      sound(Math.round((index * 1024) / 48)),
    ),
  );
