import { randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { isLongRun, seededRandom } from '../support/long-run.js';
import { parsePlaylist, readTs, sum } from '../support/media-checks.js';
import { encode, isAudioFrame, isVideoFrame } from '../support/media-sources.js';
import { rawBucket } from '../support/raw-client.js';
import { RtmpPublisher } from '../support/rtmp-publisher.js';
import { memoryOf, playUrl, spawnServer } from '../support/server.js';

const MINUTES = Number(process.env.SOAK_MINUTES ?? 20);
const STREAMS = 20;

/** Publishes in real time, leaving and coming back at random. Returns how many frames it sent. */
async function keepPublishing(oss, channel, tags, running) {
  const random = seededRandom(channel);
  const sent = { video: 0, audio: 0, publishes: 0 };
  while (running()) {
    const length = 3000 + random() * 57_000;
    const part = tags.filter((tag) => tag.timestamp < length);
    const publisher = await RtmpPublisher.publish(oss.getRtmpUrl(channel));
    await publisher.sendTags(part, { speed: 1 });
    await publisher.end();
    sent.video += part.filter(isVideoFrame).length;
    sent.audio += part.filter(isAudioFrame).length;
    sent.publishes++;
    await sleep(random() < 0.1 ? 17_000 : random() * 1000);
  }
  return sent;
}

async function keepWatching(url, running) {
  let [newest, segments] = ['', 0];
  for (; running(); await sleep(1000)) {
    const reply = await fetch(url);
    const listed = parsePlaylist(await reply.text()).segments;
    expect(reply.status).toBe(reply.ok || segments > 0 ? 200 : 404);
    for (const { uri } of listed.filter((segment) => segment.uri > newest)) {
      expect(
        readTs(Buffer.from(await (await fetch(new URL(uri, url))).arrayBuffer())).frames.length,
      ).toBeGreaterThan(0);
      [newest, segments] = [uri, segments + 1];
    }
  }
  return segments;
}

async function keepUploading(call, name, running) {
  const random = seededRandom(name);
  for (; running(); await sleep(300)) {
    const [key, body] = [
      `uploads/${name}-${Math.floor(random() * 20)}`,
      randomBytes(Math.floor(random() ** 4 * 5e6)),
    ];
    expect((await call('PUT', key, { body })).status).toBe(200);
    expect((await call('GET', key)).bytes.equals(body)).toBe(true);
  }
}

/** Counts what the channel's recordings list. */
async function framesRecorded(oss, channel) {
  const recorded = { video: 0, audio: 0, publishes: 0 };
  for (let page = { isTruncated: true }; page.isTruncated;) {
    page = await oss.list({ prefix: `${channel}/`, marker: page.nextMarker ?? '', 'max-keys': 1000 });
    for (const { name } of page.objects.filter((object) => /\d\.m3u8$/.test(object.name))) {
      recorded.publishes++;
      for (const { uri } of parsePlaylist((await oss.get(name)).content.toString()).segments) {
        const { video, audio } = readTs((await oss.get(`${channel}/${uri}`)).content);
        recorded.video += video.length;
        recorded.audio += audio.length;
      }
    }
  }
  return recorded;
}

test.runIf(isLongRun)(
  `${STREAMS} streams with reconnects, viewers and uploads for ${MINUTES} minutes`,
  async () => {
    const [server, { tags }] = await Promise.all([spawnServer(), encode({ seconds: 60 })]);
    const oss = await server.newBucket();
    const channels = Array.from({ length: STREAMS }, (_, index) => `cam${index}`);
    for (const [index, channel] of channels.entries()) {
      await oss.putChannel(channel, {
        Target: { Type: 'HLS', FragDuration: 2, FragCount: 5, ...(index % 2 && { PartDuration: 300 }) },
      });
    }

    const until = performance.now() + MINUTES * 60_000;
    const running = () => performance.now() < until;
    const samples = [];
    const sample = async () => {
      for (; running(); await sleep(5000)) {
        samples.push({
          rss: memoryOf(server, 'VmRSS'),
          files: readdirSync(`/proc/${server.child.pid}/fd`).length,
        });
      }
    };
    const [sent, watched] = await Promise.all([
      Promise.all(channels.map((channel) => keepPublishing(oss, channel, tags, running))),
      Promise.all(channels.map((channel) => keepWatching(playUrl(oss, `${channel}/playlist.m3u8`), running))),
      ...['a', 'b'].map((name) => keepUploading(rawBucket(server, oss), name, running)),
      sample(),
    ]);

    const quarter = Math.floor(samples.length / 4);
    const means = (name) =>
      [0, 1, 2, 3].map((index) =>
        Math.round(
          sum(samples.slice(index * quarter, (index + 1) * quarter).map((each) => each[name])) / quarter,
        ),
      );
    const [rss, files] = [means('rss'), means('files')];
    const total = (name) => sum(sent.map((stream) => stream[name]));
    console.log(
      `${total('publishes')} publishes, ${total('video') + total('audio')} frames, ${sum(watched)} segments watched`,
    );
    console.log(`by quarter of the run: RSS ${rss.join(', ')} MB; open files ${files.join(', ')}`);

    for (const [index, channel] of channels.entries()) {
      expect(await framesRecorded(oss, channel)).toEqual(sent[index]);
    }
    expect(rss[3]).toBeLessThan(rss[1] * 1.1);
    expect(files[3]).toBeLessThan(files[1] * 1.15);
    expect(server.output.stderr).not.toContain('"level":"error"');
  },
);
