import { Parser } from 'm3u8-parser';
import { expect } from 'vitest';
import { playUrl } from '../support/server.js';

/** The playlist at a URL as m3u8-parser reads it. One that does not exist yet has no segments. */
export async function fetchPlaylist(url) {
  const response = await fetch(url);
  const text = await response.text();
  if (response.status === 404) return { segments: [] };
  expect(response.status, text).toBe(200);
  const parser = new Parser();
  parser.push(text);
  parser.end();
  return parser.manifest;
}

export const segmentCount = async (url) => (await fetchPlaylist(url)).segments.length;

export const untilEnded = (url) => expect.poll(async () => (await fetchPlaylist(url)).endList).toBe(true);

/** A channel in a new private bucket, with both URLs as ali-oss makes them. */
export async function newChannel(server, { FragDuration = 1, FragCount = 100 } = {}) {
  const oss = await server.newBucket();
  await oss.putChannel('cam', { Target: { Type: 'HLS', FragDuration, FragCount } });
  return {
    oss,
    publishUrl: oss.getRtmpUrl('cam'),
    playUrl: playUrl(oss, 'cam/playlist.m3u8'),
    async keys(pattern) {
      const { objects } = await oss.list({ prefix: 'cam/' });
      return objects.map(({ name }) => name).filter((name) => pattern.test(name));
    },
  };
}
