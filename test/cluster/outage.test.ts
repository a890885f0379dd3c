import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { NODE_TIMEOUT_MS } from '../../src/store/cluster/membership.js';
import { between } from '../live/stage.js';
import { breaksOf, picturesOf, soundOf } from '../support/media-checks.js';
import { farewellTo, newSource, twoNodes } from './live-stage.js';

const LARGE_BODY = Buffer.alloc(100_000, 'x');

async function expectWholeRecording(node, { pictures, sound }) {
  const [{ event, media }, ...others] = await node.recordings();
  expect(others).toEqual([]);
  expect(breaksOf(event)).toBe('0'.repeat(pictures.length / 25));
  expect([await picturesOf(media), await soundOf(media)]).toEqual([pictures, sound]);
  expect(breaksOf(await node.live())).toBe(breaksOf(event));
}

test('a publisher loses nothing while the catalog or the blob store is away, and requests get 503', async () => {
  const [{ a, b, links, cluster }, source] = await Promise.all([twoNodes({ faulty: 'ab' }), newSource(8)]);
  const members = () => cluster.query('select id from nodes order by id');
  const membersBefore = await members();
  const publisher = await a.connect();
  await publisher.sendTags(between(source.tags, 0, 1500));

  // The first lasts longer than a node may be silent, and the second swallows packets.
  const outages = [
    ['catalog', 'cut', NODE_TIMEOUT_MS + 1000],
    ['catalog', 'freeze', 0],
    ['blobs', 'cut', 0],
  ];
  for (const [index, [service, fault, leastMs]] of outages.entries()) {
    await expect.poll(b.storedPictureCount).toBeGreaterThan(index * 50);
    links[service][fault]();
    const lasted = sleep(leastMs);
    await publisher.sendTags(between(source.tags, 1500 + index * 2000, 3500 + index * 2000));
    const refused = b.call('PUT', 'object', { body: LARGE_BODY });
    for (const node of [a, b]) {
      await expect.poll(node.health).toEqual({ code: 503, status: 'unavailable', unreachable: [service] });
    }
    expect((await refused).outcome).toBe('503 ServiceUnavailable');
    await lasted;

    links[service].mend();
    for (const node of [a, b]) await expect.poll(node.health).toEqual({ code: 200, status: 'ok' });
    await expect.poll(async () => (await b.call('PUT', 'object', { body: LARGE_BODY })).outcome).toBe('200');
    expect(await b.status()).toBe('Live');
  }
  await publisher.sendTags(between(source.tags, 7500, Infinity));
  await publisher.end();
  await expectWholeRecording(b, source);
  expect(await members()).toEqual(membersBefore);
});

test('commits whose reply is lost are applied once', async () => {
  const [{ a, b, links }, source] = await Promise.all([
    twoNodes({ faulty: 'a', target: { PartDuration: 500 } }),
    newSource(3),
  ]);
  const publisher = await a.connect();
  let commits = 0;
  // The reply to every other commit, so to the first attempt at nearly every write.
  links.catalog.cutAfter((sent) => sent.includes('commit\0') && ++commits % 2 === 1);
  await publisher.sendTags(source.tags);
  await publisher.end();
  await expectWholeRecording(b, source);
  expect(commits).toBeGreaterThan(20);
});

test('past the bound the publisher is told, and what was stored is closed afterwards', async () => {
  const [{ a, b, links }, { tags, pictures }] = await Promise.all([twoNodes({ faulty: 'ab' }), newSource(3)]);
  const publisher = await a.connect();
  await publisher.sendTags(between(tags, 0, 2000));
  await expect.poll(b.storedPictureCount).toBe(50);

  links.catalog.cut();
  // Slowly, so that the publisher is not dropped for silence.
  publisher.sendTags(between(tags, 2000, 3000), { speed: 1 / 60 }).catch(() => undefined);
  expect(await farewellTo(publisher)).toBe('The store has been away for over 30 s.');
  links.catalog.mend();
  await expect.poll(b.health).toMatchObject({ code: 200 });
  expect(await b.recordedPictures()).toEqual([pictures.slice(0, 50)]);
});

test('a node that alone is cut off loses its channel, and drops the publisher when it is back', async () => {
  const [{ a, b, links }, { tags, pictures }] = await Promise.all([twoNodes({ faulty: 'a' }), newSource(2)]);
  const stale = await a.connect();
  await stale.sendTags(between(tags, 0, 1000));
  await expect.poll(b.storedPictureCount).toBe(25);

  links.catalog.cut();
  await stale.sendTags(between(tags, 1000, Infinity));
  expect(await b.recordedPictures()).toEqual([pictures.slice(0, 25)]);
  const closed = (await b.live()).text;
  links.catalog.mend();
  expect(await farewellTo(stale)).toMatch(/another has taken over/);
  await expect.poll(a.health).toMatchObject({ code: 200 });
  expect(await a.recordedPictures()).toEqual([pictures.slice(0, 25)]);
  expect((await b.live()).text).toBe(closed);
});
