import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { newCluster } from '../support/cluster.js';
import { admin, newUser, raw } from '../support/raw-client.js';
import { jobsOf, newSource, twoNodes } from './live-stage.js';

test('keys, sessions and bucket rules hold on the other node within a second, outage or not', async () => {
  const { a, b, links } = await twoNodes({ faulty: 'b' });
  const code = (await admin(a, 'POST', '/login-links')).json.url.split('#login=')[1];
  const logins = await Promise.all(
    [a, b].map((node) => admin(node, 'POST', '/sessions', { code }, { key: null })),
  );
  expect(logins.map(({ json }) => json.principal ?? json.code).sort()).toEqual(['AccessDenied', 'root']);
  const session = logins.find(({ json }) => json.principal).json;
  for (const node of [a, b]) expect((await raw(node, 'GET', '/', { key: session })).outcome).toBe('200');

  await a.oss.put('object', Buffer.from('text'));
  for (const outage of [false, true]) {
    const { key } = await newUser(a, ['Allow', 'GetObject', '*']);
    const issued = (await admin(a, 'POST', '/sessions', undefined, { key })).json;
    const outcomes = () =>
      Promise.all([key, issued, null].map(async (key) => (await b.call('GET', 'object', { key })).outcome));
    await a.oss.putBucketACL('demo', 'public-read');
    await expect.poll(outcomes).toEqual(['200', '200', '200']);

    if (outage) links.catalog.cut();
    await admin(a, 'DELETE', `/keys/${key.accessKeyId}`);
    await a.oss.putBucketACL('demo', 'private');
    await sleep(1000);
    if (outage) expect(await outcomes()).toEqual(Array(3).fill('503 ServiceUnavailable'));
    links.catalog.mend();
    expect(await outcomes()).toEqual([
      '403 InvalidAccessKeyId',
      '403 InvalidAccessKeyId',
      '403 AccessDenied',
    ]);
  }

  expect((await raw(b, 'PUT', '/later/object', { body: 'text' })).outcome).toBe('404 NoSuchBucket');
  await a.oss.putBucket('later');
  expect((await raw(b, 'PUT', '/later/object', { body: 'text' })).outcome).toBe('200');
});

test('each job runs on one node, and moves when that node is killed', async () => {
  const events = [];
  const receiver = createServer(async (request, response) => {
    events.push(JSON.parse(Buffer.concat(await request.toArray()).toString()).type);
    response.end();
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => receiver.close().closeAllConnections());
  const webhook = { url: `http://127.0.0.1:${receiver.address().port}/`, secret: 'a-secret-for-webhooks' };
  const [{ a, b, cluster }, { tags }] = await Promise.all([
    twoNodes({ variables: { WEIR_WEBHOOKS: JSON.stringify([webhook]) } }),
    newSource(2),
  ]);
  const all = ['garbage', 'lifecycle', 'scrub', 'webhook'];
  const sharedJobsOf = async (node) => (await jobsOf(node)).filter((name) => all.includes(name));
  await expect.poll(async () => [...(await sharedJobsOf(a)), ...(await sharedJobsOf(b))].sort()).toEqual(all);

  const [sender, other] = (await sharedJobsOf(a)).includes('webhook') ? [a, b] : [b, a];
  const expectEventsOfAPublish = async () => {
    const publisher = await other.connect();
    await publisher.sendTags(tags);
    await publisher.end();
    await expect.poll(() => events).toContain('publish.stopped');
    await expect.poll(() => cluster.query('select from deliveries')).toEqual([]);
    expect(events.splice(0)).toEqual([
      'publish.started',
      'segment.finished',
      'segment.finished',
      'publish.stopped',
    ]);
  };
  await expectEventsOfAPublish();
  await sender.stop('SIGKILL');
  await expectEventsOfAPublish();
  await expect.poll(async () => (await sharedJobsOf(other)).sort()).toEqual(all);
});

test('a write is refused inside its commit once the lease has changed hands', async () => {
  const cluster = await newCluster();
  const [first, second] = [await cluster.openStore(), await cluster.openStore()];
  const bucket = await first.buckets.create('demo');
  const put = (store, lease, text) =>
    store.objects.withCatalog(lease.fence(store.catalog)).put(bucket, 'key', Buffer.from(text));
  const stale = await first.cluster.tryAcquire('name');
  await put(first, stale, 'first');
  expect(await second.cluster.tryAcquire('name')).toBeUndefined();

  await cluster.query('delete from nodes where id in (select node from leases)');
  await put(second, await second.cluster.tryAcquire('name'), 'second');
  await expect(put(first, stale, 'stale')).rejects.toThrow(/another has taken over/);
  expect(String(await first.objects.readAll(await first.objects.get(bucket, 'key')))).toBe('second');
});

test('a watcher hears of a write on another node', async () => {
  const cluster = await newCluster();
  const [first, second] = [await cluster.openStore(), await cluster.openStore()];
  const bucket = await first.buckets.create('demo');
  // Long keys, so that they fill several notifications. Listening to the topic leaves out the periodic recheck.
  const keys = Array.from({ length: 30 }, (_, index) => `${index}\n'夜`.padEnd(1000, 'x'));
  const heard = [];
  second.cluster.topic('key', (address) => heard.push(address));
  await first.objects.delete(
    bucket,
    keys.map((key) => ({ key })),
  );
  await expect.poll(() => heard).toEqual(keys.map((key) => `${bucket.id}/${key}`));
});
