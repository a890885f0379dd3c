// Counts what one stream costs PostgreSQL and S3, for the sizing in docs/cluster.md.
// Start the two with `npm run test:cluster -- --serve FILE`, then run `node scripts/cluster/measure.mjs FILE`.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import OSS from 'ali-oss';
import pg from 'pg';
import { cpuSeconds, freePort, start, stopAll, untilListening } from '../bench/processes.mjs';
import { makeSource, pushAll } from '../bench/streams.mjs';
import { WEIR_COMMAND } from '../lib/dist.mjs';

const STREAMS = 10;
/** Merging and garbage collection trail the ingest by about half a minute. */
const WARM_UP_SECONDS = 45;
const WINDOW_SECONDS = 60;
const IDLE_SECONDS = 15;

const CATALOG_PATTERNS = {
  commits: /commit\0/g,
  statements: /(select|insert|update|delete|begin|commit)[^\0]*\0/g,
};
const S3_PATTERNS = { puts: /PUT \/t\w+\//g, gets: /GET \/t\w+\/\w/g, blobsDeleted: /<Key>/g };

const counts = {};

/** A relay to the service that counts matches in what is sent to it. Resolves to the URL through it. */
async function counting(url, patterns) {
  const { hostname, port } = new URL(url);
  for (const name of Object.keys(patterns)) counts[name] = 0;
  const relay = createServer({ noDelay: true }, (client) => {
    const service = connect({ host: hostname, port, noDelay: true });
    client.pipe(service).pipe(client);
    for (const socket of [client, service]) socket.on('error', () => undefined);
    client.on('data', (bytes) => {
      const text = bytes.toString('latin1');
      for (const [name, pattern] of Object.entries(patterns)) {
        counts[name] += text.match(pattern)?.length ?? 0;
      }
    });
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(new URL(url), { port: relay.address().port }).href;
}

const services = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const name = `t${randomBytes(8).toString('hex')}`;
const admin = new pg.Client(services.catalogUrl);
await admin.connect();
await admin.query(`create database ${name}`);

const directory = mkdtempSync(join(tmpdir(), 'weir-measure-'));
try {
  const source = await makeSource(directory, WARM_UP_SECONDS + WINDOW_SECONDS + 5);
  const port = await freePort();
  const keys = { accessKeyId: 'measure', accessKeySecret: randomBytes(20).toString('hex') };
  const node = start(process.execPath, [WEIR_COMMAND, 'serve', '--port', port, '--rtmp-port', 0], {
    WEIR_ACCESS_KEY_ID: keys.accessKeyId,
    WEIR_ACCESS_KEY_SECRET: keys.accessKeySecret,
    WEIR_MASTER_KEY: randomBytes(32).toString('hex'),
    WEIR_CATALOG_URL: await counting(new URL(name, services.catalogUrl).href, CATALOG_PATTERNS),
    WEIR_S3_ENDPOINT: await counting(services.endpoint, S3_PATTERNS),
    WEIR_S3_BUCKET: name,
    WEIR_S3_ACCESS_KEY_ID: services.accessKeyId,
    WEIR_S3_SECRET_ACCESS_KEY: services.secretAccessKey,
    WEIR_SCRUB_DAYS: 0,
  });
  await untilListening(node, port);

  /** CPU time by process, since PostgreSQL has one for each connection. */
  async function catalogCpu() {
    const { rows } = await admin.query('select pid from pg_stat_activity where datname = $1', [name]);
    return new Map(rows.map(({ pid }) => [pid, cpuSeconds(pid)]));
  }

  async function ratesOver(seconds) {
    const [before, cpuBefore] = [{ ...counts, nodeCores: cpuSeconds(node.pid) }, await catalogCpu()];
    await sleep(seconds * 1000);
    const after = { ...counts, nodeCores: cpuSeconds(node.pid), catalogCores: 0 };
    for (const [pid, cpu] of await catalogCpu()) after.catalogCores += cpu - (cpuBefore.get(pid) ?? 0);
    return Object.entries(after).map(([what, value]) => [what, (value - (before[what] ?? 0)) / seconds]);
  }

  const oss = new OSS({ ...keys, endpoint: `http://localhost:${port}`, bucket: 'live', sldEnable: true });
  await oss.putBucket('live');
  const channels = Array.from({ length: STREAMS }, (_, index) => `cam${index}`);
  for (const channel of channels) await oss.putChannel(channel, { Target: { Type: 'HLS', FragDuration: 5 } });
  const idle = Object.fromEntries(await ratesOver(IDLE_SECONDS));
  const pushed = pushAll(
    source,
    channels.map((channel) => oss.getRtmpUrl(channel)),
  );
  const [busy] = await Promise.all([
    sleep(WARM_UP_SECONDS * 1000).then(() => ratesOver(WINDOW_SECONDS)),
    pushed,
  ]);

  const figure = (value) => Number(value.toPrecision(3));
  const rows = busy.map(([what, rate]) => [
    what,
    { 'idle node': figure(idle[what]), 'each stream': figure((rate - idle[what]) / STREAMS) },
  ]);
  console.log('Per second:');
  console.table(Object.fromEntries(rows));
} finally {
  await stopAll();
  await admin.end();
  rmSync(directory, { recursive: true, force: true });
}
process.exit(0);
