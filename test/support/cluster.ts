import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import {
  askCeph,
  asVariables,
  blobsOf,
  clusterFlags,
  MASTER_KEY,
  openSharedTestStore,
  query,
} from './cluster-services.js';
import { ownServer, spawnServer } from './server.js';
import { TestClock } from './store.js';

/** A TCP relay to the service at `url`, which a test can break without harming the service. */
async function faultyLink(url: string) {
  const target = new URL(url);
  const sockets = new Set();
  let state = 'whole';
  let cutsAfter;
  const relay = (from, to) => {
    sockets.add(from);
    from.on('data', (bytes) => {
      if (!cutsAfter?.(bytes, from)) return to.write(bytes);
      from.destroy();
      to.end(bytes);
    });
    from.on('error', () => undefined).on('close', () => (sockets.delete(from), to.end()));
    if (state === 'frozen') from.pause();
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (state === 'cut') return client.resetAndDestroy();
    const service = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    relay(client, service);
    relay(service, client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const become = (next, action) => () => {
    state = next;
    for (const socket of sockets) socket[action]();
  };
  const link = {
    url: Object.assign(new URL(url), { port: server.address().port }).href,
    /** Drops every connection, and refuses new ones. */
    cut: become('cut', 'destroy'),
    /** Connections stay open, and nothing passes. */
    freeze: become('frozen', 'pause'),
    mend: become('whole', 'resume'),
    /** Passes on bytes that match, then drops their connection, so that no reply comes back. */
    cutAfter: (matches) => void (cutsAfter = matches),
  };
  onTestFinished(() => void (link.cut(), server.close()));
  return link;
}

/** An empty cluster for the running test: a database and a bucket of its own. */
export async function newCluster() {
  const seed = randomUUID();
  const flags = await clusterFlags(seed);
  const variables = asVariables(flags);
  return {
    flags,
    variables,
    /** `weir serve` as a process of its own. */
    spawnNode: (overrides = {}) => spawnServer({ variables: { ...variables, ...overrides } }),
    /** A node inside the test's process. */
    startNode: (overrides = {}, clock?) => ownServer({ ...flags, ...overrides }, clock),
    /** A store alone, whose jobs run only when the test says so. */
    async openStore({ flags: overrides = {}, ...options } = {}) {
      const basics = {
        clock: new TestClock(),
        log: pino({ level: 'silent' }),
        masterKey: Buffer.from(MASTER_KEY, 'hex'),
      };
      const store = await openSharedTestStore({ ...flags, ...overrides }, { ...basics, ...options });
      onTestFinished(() => store.close());
      return store;
    },
    /** Nodes started with the returned `flags` or `variables` reach both services through links that can fail. */
    async faultyLinks() {
      const [catalog, blobs] = [await faultyLink(flags.catalogUrl), await faultyLink(flags.s3Endpoint)];
      const through = { catalogUrl: catalog.url, s3Endpoint: blobs.url };
      return { catalog, blobs, flags: through, variables: asVariables(through) };
    },
    query: (text: string, values = []) => query(flags.catalogUrl, text, values),
    blobs: () => blobsOf(seed),
    askCeph: (path: string, ...options: string[]) => askCeph(seed, path, ...options),
  };
}
