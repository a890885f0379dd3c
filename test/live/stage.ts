import { readFile } from 'node:fs/promises';
import { expect } from 'vitest';
import { makeSource } from '../support/ffmpeg.js';
import { raw } from '../support/raw-client.js';
import { readFlv, RtmpPublisher } from '../support/rtmp-publisher.js';

export const makeTags = async (seconds) => readFlv(await readFile(await makeSource(seconds)));

/** The tags from one time up to another, in milliseconds. */
export const between = (tags, from, to) =>
  tags.filter(({ timestamp }) => timestamp >= from && timestamp < to);

/** Ten minutes either side of now. */
export function aroundNow() {
  const now = Math.floor(Date.now() / 1000);
  return { startTime: String(now - 600), endTime: String(now + 600) };
}

/** The channel "cam" in a new private bucket, with 1 s segments. */
export async function newStage(server, target = {}, rest = {}) {
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  await oss.putChannel('cam', {
    Target: { Type: 'HLS', FragDuration: 1, FragCount: 10, ...target },
    ...rest,
  });
  const status = async () => (await oss.getChannelStatus('cam')).data.Status;
  const connect = (suffix = '') => RtmpPublisher.publish(oss.getRtmpUrl('cam') + suffix);
  return {
    oss,
    bucket,
    status,
    connect,
    call: (method, key, query, options = {}) =>
      raw(server, method, `/${bucket}/${key}`, { query, ...options }),
    async setContainer(container) {
      const body = `<LiveChannelSettings><Container>${container}</Container></LiveChannelSettings>`;
      const reply = await raw(server, 'PUT', `/${bucket}/cam`, {
        query: { live: '', comp: 'settings' },
        body,
      });
      expect(reply.outcome).toBe('200');
    },
    async publish(tags) {
      const publisher = await connect();
      await publisher.sendTags(tags);
      await publisher.end();
      await expect.poll(status).toBe('Idle');
    },
    async keys(pattern) {
      const { objects } = await oss.list({ prefix: 'cam/', 'max-keys': 1000 });
      return objects.map(({ name }) => name).filter((name) => pattern.test(name));
    },
  };
}
