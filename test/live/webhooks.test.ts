import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { ownServer, spawnServer } from '../support/server.js';
import { between, makeTags, newStage } from './stage.js';

const secret = 'a-secret-for-webhooks';

/** Accepts events whose signature is right while `status` is 200. With a status of 0 it never answers. */
async function receiver(status = 200) {
  const state = { status, attempts: [], events: [], url: '', secret };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const hmac = createHmac('sha256', secret).update(`${request.headers['x-weir-timestamp']}.${body}`);
    const signed = request.headers['x-weir-signature'] === `sha256=${hmac.digest('hex')}`;
    state.attempts.push(JSON.parse(body));
    if (signed && state.status === 200) state.events.push(JSON.parse(body));
    if (state.status > 0) response.writeHead(state.status).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}/hook?token=hidden` });
}

const typesAt = ({ events }) => events.map(({ type }) => type);

test('events arrive signed and in order, past a receiver that hangs', async () => {
  const [hanging, all, pictures, tags] = await Promise.all([
    receiver(0),
    receiver(),
    receiver(),
    makeTags(2),
  ]);
  const recordingEvents = ['publish.started', 'segment.finished', 'publish.stopped'];
  const webhooks = JSON.stringify([
    { url: hanging.url, secret },
    { url: all.url, secret, events: recordingEvents },
    { url: pictures.url, secret, events: ['snapshot.taken'] },
  ]);
  const server = await ownServer({ webhooks });
  const DestBucket = (await server.newBucket()).options.bucket;
  const stage = await newStage(server, {}, { Snapshot: { DestBucket, NotifyTopic: 'lobby', Interval: 100 } });
  const publisher = await stage.connect();
  await publisher.sendTags(tags);
  await expect
    .poll(() => pictures.events)
    .toMatchObject([{ destBucket: DestBucket, topic: 'lobby', channel: 'cam' }]);
  await publisher.end();

  await expect
    .poll(() => typesAt(all))
    .toEqual(['publish.started', 'segment.finished', 'segment.finished', 'publish.stopped']);
  expect(all.events.flatMap(({ key }) => key ?? [])).toEqual(await stage.keys(/\.ts$/));
  expect([all.events[0].recording]).toEqual(await stage.keys(/\d\.m3u8$/));
});

test('refused events are retried after a crash, along with those of the interrupted publish', async () => {
  const [hook, tags] = await Promise.all([receiver(500), makeTags(2)]);
  const variables = { WEIR_WEBHOOKS: JSON.stringify([{ url: hook.url, secret }]) };
  const server = await spawnServer({ variables });
  const stage = await newStage(server, { FragDuration: 100 });
  await (await stage.connect()).sendTags(between(tags, 0, 2000));
  await expect.poll(() => stage.keys(/\.ts$/)).toHaveLength(1);
  await expect.poll(() => hook.attempts.length).toBeGreaterThan(1);
  await server.stop('SIGKILL');
  expect(server.output.stderr).toContain('status 500');
  expect(server.output.stderr).not.toContain('hidden');

  hook.status = 200;
  await spawnServer({ variables, dataDir: server.dataDir });
  await expect
    .poll(() => typesAt(hook).sort())
    .toEqual(['publish.started', 'publish.stopped', 'segment.finished']);
  expect(hook.events).toContainEqual(hook.attempts[0]);
});

test('the queue drops what is too old, and the oldest of too many', async () => {
  const { catalog } = (await ownServer()).store;
  const now = Date.now();
  const delivery = (receiver, age) => ({ receiver, subject: '', body: String(age), createdAt: now - age });
  await catalog.write.addDeliveries([
    delivery('a', 3),
    delivery('a', 2),
    delivery('a', 1),
    delivery('b', 9),
    delivery('b', 4),
  ]);
  expect(await catalog.write.pruneDeliveries({ createdBefore: now - 5, keep: 2 })).toBe(2);
  const left = async (receiver) =>
    (await catalog.read.dueDeliveries({ receiver, now, limit: 9 })).map(({ body }) => body);
  expect([await left('a'), await left('b')]).toEqual([['2', '1'], ['4']]);
});
