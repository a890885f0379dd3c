import { expect, test } from 'vitest';
import { rawBucket } from '../support/raw-client.js';
import { ownServer } from '../support/server.js';

test('returned URLs follow publicUrl, and publish URLs take its host with the RTMP port', async () => {
  const server = await ownServer({ publicUrl: 'https://video.example.com:8443' });
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  const body = '<LiveChannelConfiguration><Target><Type>HLS</Type></Target></LiveChannelConfiguration>';
  expect((await rawBucket(server, oss)('PUT', 'cam?live', { body })).values('Url')).toEqual([
    `rtmp://video.example.com:${server.rtmpPort}/${bucket}/live/cam`,
    `https://video.example.com:8443/${bucket}/cam/playlist.m3u8`,
  ]);
});
