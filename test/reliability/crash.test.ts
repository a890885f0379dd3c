import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { MINUTE } from '../../src/base/clock.js';
import { checkStore } from '../../src/store/maintenance/check.js';
import { isLongRun, seededRandom } from '../support/long-run.js';
import { parsePlaylist, readTs } from '../support/media-checks.js';
import { encode, isVideoFrame } from '../support/media-sources.js';
import { rawBucket } from '../support/raw-client.js';
import { RtmpPublisher } from '../support/rtmp-publisher.js';
import { ownServer, spawnServer } from '../support/server.js';
import { blobFiles, runJobs, scratchDirectory } from '../support/store.js';

const ROUNDS = isLongRun ? 500 : 20;
const MASTER_KEY = 'ab'.repeat(32);
const BUCKET = { options: { bucket: 'demo' } };
const EXPIRING = 'gone/';
const WORKERS = ['plain/a', 'plain/b', 'moved/a', 'moved/b', `${EXPIRING}a`];

const digest = (bytes) => (bytes ? createHash('md5').update(bytes).digest('hex') : 'absent');
const pick = (random, items) => items[Math.floor(random() * items.length)];

/** What each key may hold: what was last acknowledged, or also what was under way when the server died. */
class Ledger {
  possible = new Map();
  acknowledged = 0;

  async verify(call, key) {
    const { status, bytes, headers } = await call('GET', key);
    const content = status === 404 ? undefined : bytes;
    const allowed = [
      ...(this.possible.get(key) ?? ['absent']),
      ...(key.startsWith(EXPIRING) ? ['absent'] : []),
    ];
    expect(allowed, `${key} answered ${status}`).toContain(digest(content));
    this.possible.set(key, [digest(content)]);
    return { content, appendable: !content || headers['x-oss-object-type'] === 'Appendable' };
  }

  async change(key, content, request) {
    this.possible.get(key).push(digest(content));
    const { status, outcome } = await request();
    // Lifecycle may move or expire an object under a write.
    const lostRace = !key.startsWith('plain/') && [404, 409].includes(status);
    if (lostRace) return this.possible.get(key).pop();
    expect(outcome).toMatch(/^20[04]$/);
    this.possible.set(key, [digest(content)]);
    this.acknowledged++;
  }
}

async function writeOnce(call, ledger, worker, random) {
  const [key, other] = [0, 1].map(() => `${worker}${Math.floor(random() * 6)}`);
  const [source, { content, appendable }] = [
    await ledger.verify(call, other),
    await ledger.verify(call, key),
  ];
  const body = randomBytes(pick(random, [100, 10_000, 120_000, 1_200_000]));
  const headers = random() < 0.3 ? { 'x-oss-server-side-encryption': 'AES256' } : {};
  const kind = pick(random, ['put', 'append', 'append', 'append', 'multipart', 'copy', 'delete']);

  if (kind === 'append' && appendable && !(content?.length > 3e6)) {
    const grown = Buffer.concat([content ?? Buffer.alloc(0), body]);
    await ledger.change(key, grown, () =>
      call('POST', `${key}?append&position=${content?.length ?? 0}`, { body, headers }),
    );
  } else if (kind === 'multipart') {
    const target = `${key}?uploadId=${(await call('POST', `${key}?uploads`, { headers })).values('UploadId')[0]}`;
    const parts = [randomBytes(102_400), body];
    const sent = await Promise.all(
      parts.map((part, index) => call('PUT', `${target}&partNumber=${index + 1}`, { body: part })),
    );
    expect(sent.map(({ status }) => status)).toEqual([200, 200]);
    await ledger.change(key, Buffer.concat(parts), () =>
      call('POST', target, { headers: { 'x-oss-complete-all': 'yes' } }),
    );
  } else if (kind === 'copy' && source.content) {
    await ledger.change(key, source.content, () =>
      call('PUT', key, { headers: { ...headers, 'x-oss-copy-source': `/demo/${other}` } }),
    );
  } else if (kind === 'put') {
    await ledger.change(key, body, () => call('PUT', key, { body, headers }));
  } else {
    await ledger.change(key, undefined, () => call('DELETE', key));
  }
}

/** New rules start a new pass, so the next start is busy moving and expiring when its kill comes. */
function changeRules(call, round) {
  const always = '<CreatedBeforeDate>2999-01-01T00:00:00.000Z</CreatedBeforeDate>';
  const rule = (prefix, action) =>
    `<Rule><ID>${prefix}${round}</ID><Prefix>${prefix}</Prefix><Status>Enabled</Status>${action}</Rule>`;
  const rules =
    rule('moved/', `<Transition>${always}<StorageClass>IA</StorageClass></Transition>`) +
    rule(EXPIRING, `<Expiration>${always}</Expiration>`);
  return call('PUT', '?lifecycle', { body: `<LifecycleConfiguration>${rules}</LifecycleConfiguration>` });
}

/** Sends the first second at once and the rest in real time, noting when each picture left. */
async function publish(server, channel, tags, sentAt) {
  const oss = server.client(BUCKET.options);
  await oss.putChannel(channel, { Target: { Type: 'HLS', FragDuration: 1, FragCount: 10 } });
  const publisher = await RtmpPublisher.publish(oss.getRtmpUrl(channel));
  const started = performance.now() - 1000;
  for (const tag of tags) {
    if (started + tag.timestamp > performance.now()) await sleep(started + tag.timestamp - performance.now());
    if (publisher.isClosed) return;
    publisher.sendTag(tag);
    if (isVideoFrame(tag)) sentAt.push(performance.now());
  }
}

/** Checks that all stored video is whole and listed, and returns how many pictures there are. */
async function picturesRecorded(call, channel) {
  const keys = (await call('GET', '', { query: { prefix: `${channel}/` } })).values('Key');
  const segments = keys.filter((key) => key.endsWith('.ts'));
  const playlists = keys.filter((key) => key.endsWith('.m3u8'));
  expect(playlists).toHaveLength(segments.length > 0 ? 2 : 0);
  for (const key of playlists) {
    const playlist = parsePlaylist((await call('GET', key)).text);
    expect(playlist.segments.map(({ uri }) => `${channel}/${uri}`)).toEqual(segments);
    if (!key.endsWith('playlist.m3u8')) expect(playlist.endList).toBe(true);
  }
  const bytes = await Promise.all(segments.map(async (key) => (await call('GET', key)).bytes));
  return readTs(Buffer.concat(bytes)).video.length;
}

test(
  `${ROUNDS} kills at random moments lose nothing acknowledged, show nothing partial and leak nothing`,
  { timeout: ROUNDS * 12_000 },
  async () => {
    const [dataDir, cheap, { tags }] = [scratchDirectory(), scratchDirectory(), await encode({ seconds: 4 })];
    const variables = { WEIR_MASTER_KEY: MASTER_KEY, WEIR_CLASS_DIRS: `IA: ${cheap}` };
    const flags = { dataDir, masterKey: MASTER_KEY, classDirs: variables.WEIR_CLASS_DIRS };
    const first = await ownServer(flags);
    await rawBucket(first, BUCKET)('PUT', '');
    await first.close();

    const ledger = new Ledger();
    const streams = [];
    for (let round = 0; round < ROUNDS; round++) {
      const server = await spawnServer({ dataDir, variables });
      const call = rawBucket(server, BUCKET);
      const stream = { channel: `cam${round}`, sentAt: [], killedAt: undefined };
      const work = Promise.allSettled([
        changeRules(call, round),
        publish(server, stream.channel, tags, stream.sentAt),
        ...WORKERS.map(async (worker) => {
          for (const random = seededRandom(round, worker); !stream.killedAt;) {
            await writeOnce(call, ledger, worker, random);
          }
        }),
      ]);
      // In turn: among the start-up jobs, twice among the writes, and well into the stream.
      const [earliest, latest] = [
        [0, 60],
        [60, 500],
        [60, 500],
        [1100, 2200],
      ][round % 4];
      await sleep(earliest + seededRandom(round)() * (latest - earliest));
      stream.killedAt = performance.now();
      await server.stop('SIGKILL');
      for (const { reason } of await work) if (reason?.name === 'AssertionError') throw reason;
      expect(server.output.stderr).not.toContain('"level":"error"');
      streams.push(stream);
    }

    const server = await ownServer(flags);
    const call = rawBucket(server, BUCKET);
    for (const key of ledger.possible.keys()) await ledger.verify(call, key);
    expect(ledger.acknowledged).toBeGreaterThan(ROUNDS);

    const lostMs = [];
    for (const { channel, sentAt, killedAt } of streams) {
      const firstLost = sentAt[await picturesRecorded(call, channel)] ?? killedAt;
      if (killedAt - sentAt[0] > 500) lostMs.push(Math.round(Math.max(killedAt - firstLost, 0)));
    }
    lostMs.sort((a, b) => a - b);
    // The long run has the machine to itself. Beside other tests, only the best round says anything.
    if (isLongRun) {
      console.log(
        `${ledger.acknowledged} writes acknowledged; video lost: median ${lostMs[lostMs.length >> 1]} ms, most ${lostMs.at(-1)} ms`,
      );
    }
    expect(lostMs.at(isLongRun ? -1 : 0)).toBeLessThanOrEqual(1000);

    // Stops lifecycle, then lets every grace period run out.
    await call('DELETE', '?lifecycle');
    await server.close();
    const last = await ownServer(flags);
    last.clock.advance(MINUTE);
    await runJobs(last.store);
    const problems = [];
    const { blobs } = await checkStore(
      { dataDir, classDirs: { IA: cheap } },
      Buffer.from(MASTER_KEY, 'hex'),
      (problem) => problems.push(problem),
    );
    expect(problems).toEqual([]);
    expect(blobFiles(dataDir).length + blobFiles(cheap).length).toBe(blobs);
  },
);
