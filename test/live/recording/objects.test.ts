import { describe, expect, test } from 'vitest';
import { excuseRules } from '../../support/judge-playlists.js';
import { breaksOf, durationsOf, picturesOf, readTs, soundOf, stepsOf } from '../../support/media-checks.js';
import { encode, H264, isVideoFrame } from '../../support/media-sources.js';
import { between, openRig } from './rig.js';

test('a publish leaves segments, an EVENT playlist and a live playlist, all appendable', async () => {
  const [rig, { file, tags }] = await Promise.all([openRig(), encode()]);
  excuseRules('three-target-durations');
  await rig.publish(tags, { fragCount: 2 });

  const [event] = await rig.events();
  expect(event).toMatchObject({ playlistType: 'EVENT', endList: true, mediaSequence: 0 });
  expect(durationsOf(event)).toEqual([2, 2, 2]);
  expect(await picturesOf(await rig.media(event))).toEqual(await picturesOf(file));
  expect(await soundOf(await rig.media(event))).toEqual(await soundOf(file));

  const time = (index) => new Date(event.segments[0].programDateTime + index * 2000).toISOString();
  const entry = (index) =>
    `#EXT-X-PROGRAM-DATE-TIME:${time(index)}\n#EXTINF:2.000,\n${event.segments[index].uri}\n`;
  expect((await rig.playlist()).text).toBe(
    `#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-MEDIA-SEQUENCE:1\n#EXT-X-TARGETDURATION:2\n` +
      `#EXT-X-DISCONTINUITY-SEQUENCE:0\n#EXT-X-INDEPENDENT-SEGMENTS\n${entry(1)}${entry(2)}`,
  );

  expect(await rig.names(/^\d{13}\.ts$/)).toHaveLength(3);
  for (const name of await rig.names()) {
    const type = name.endsWith('.ts') ? 'video/MP2T' : 'application/vnd.apple.mpegurl';
    expect(await rig.find(name)).toMatchObject({
      type: 'Appendable',
      attributes: { headers: { 'content-type': type } },
    });
  }
});

test('a segment grows, in whole frames, before any playlist lists it', async () => {
  const [rig, { tags }] = await Promise.all([openRig(), encode()]);
  const recorder = await rig.start();
  const storedPictures = async () => readTs(await rig.read((await rig.names(/\.ts$/))[0])).video.length;
  await recorder.send(between(tags, 0, 400));
  await expect.poll(storedPictures).toBe(10);
  await recorder.send(between(tags, 400, 1200));
  await expect.poll(storedPictures).toBe(30);
  expect(await rig.names(/m3u8/)).toEqual([]);
});

test('at every commit, playlists list only finished segments, and the EVENT playlist has only grown', async () => {
  const video = `${H264}:keyint=infinite -force_key_frames 0,1,2,10,11,12,13,14`;
  const [rig, { tags }] = await Promise.all([openRig(), encode({ seconds: 15, video })]);
  const seen = [];
  const stop = rig.beforeEachCommit(async () => {
    const [live, [event]] = [await rig.playlist(), await rig.events()];
    const listed = [...live.segments, ...(event?.segments ?? [])];
    const sizes = await Promise.all(listed.map(async ({ uri }) => [uri, (await rig.find(uri))?.size]));
    seen.push({ live, event, sizes });
  });
  await rig.publish(tags, { fragDuration: 1 });
  stop();

  const [final] = await rig.events();
  expect(durationsOf(final)).toEqual([1, 1, 1.48, 1.48, 1.48, 1.48, 1.48, 0.6, 1, 1, 1, 1, 1]);
  for (const { live, event = final, sizes } of seen) {
    expect(final.text.startsWith(event.text)).toBe(true);
    expect([event.targetDuration, live.targetDuration ?? 1]).toEqual([1, 1]);
    for (const [uri, size] of sizes) expect(size).toBe((await rig.find(uri)).size);
  }
});

test('names pass over existing objects, and stay apart when no time passes', async () => {
  const now = 1_800_000_000_000;
  const [rig, { tags }] = await Promise.all([openRig({ clock: { now: () => now } }), encode()]);
  const taken = [`${now}.m3u8`, `${now + 2}.ts`, `${now + 3}.ts`];
  for (const name of taken) await rig.put(name, 'mine');
  await rig.publish(tags);
  await rig.publish(tags);

  for (const name of taken) expect((await rig.read(name)).toString()).toBe('mine');
  expect((await rig.index()).map(({ start }) => start - now)).toEqual([1, 4, 5, 6, 7, 8]);
  expect((await rig.events()).map(durationsOf)).toEqual([[], [2, 2, 2], [2, 2, 2]]);
});

test('the index holds each segment until its object is deleted or overwritten', async () => {
  const [rig, { tags }] = await Promise.all([openRig(), encode()]);
  await rig.publish(tags);
  const index = await rig.index();
  expect(index.map((segment) => [segment.sequence, segment.durationMs])).toEqual(
    [0, 1, 2].map((n) => [n, 2000]),
  );
  expect(stepsOf(index.map((segment) => segment.programTime))).toEqual([2000, 2000]);

  await rig.put(`${index[0].start}.ts`, 'other');
  await rig.store.buckets.update(rig.bucket, { versioning: 'Enabled' });
  await rig.delete(`${index[1].start}.ts`);
  expect(await rig.index()).toEqual([index[2]]);
});

test('a versioned bucket gains no versions', async () => {
  const [rig, { tags }] = await Promise.all([openRig(), encode()]);
  await rig.store.buckets.update(rig.bucket, { versioning: 'Enabled' });
  await rig.publish(tags);
  await rig.publish(tags);
  const scan = { bucketId: rig.bucket.id, from: Buffer.from('a'), to: Buffer.from('z'), limit: 100 };
  expect(await rig.store.catalog.read.versions(scan)).toHaveLength(6 + 2 + 1);
});

test("the bucket's encryption covers the recording", async () => {
  const [rig, { file, tags }] = await Promise.all([openRig(), encode()]);
  const recorder = await rig.start();
  await rig.store.buckets.update(rig.bucket, { settings: { encryption: { cipher: 'AES256' } } });
  await recorder.send(tags);
  await recorder.finish();
  for (const name of await rig.names()) expect((await rig.find(name)).attributes.encryption).toBeDefined();
  expect(await picturesOf(await rig.media(await rig.playlist()))).toEqual(await picturesOf(file));
});

describe.each([undefined, 'Enabled'])('mid-publish, with versioning %s', (versioning) => {
  /** Publishes 6 s in 1 s segments, and interferes in the middle of the third. */
  async function interfere(action) {
    const [rig, { file, tags }] = await Promise.all([openRig(), encode()]);
    if (versioning) await rig.store.buckets.update(rig.bucket, { versioning });
    const recorder = await rig.start({ fragDuration: 1, fragCount: 10 });
    await recorder.send(between(tags, 0, 2500));
    await expect.poll(() => rig.names(/\.ts$/)).toHaveLength(3);
    await action(rig, { segments: await rig.names(/\.ts$/), playlists: await rig.names(/m3u8/) });
    await recorder.send(between(tags, 2500));
    await recorder.finish();
    expect(rig.errors).toEqual([]);
    return { rig, file, live: await rig.playlist(), event: (await rig.events())[0] };
  }

  test.each(['delete', 'put'])('a %s of the open segment costs only that segment', async (operation) => {
    const { rig, file, live, event } = await interfere((rig, { segments }) =>
      rig[operation](segments[2], 'x'),
    );
    expect([breaksOf(live), breaksOf(event)]).toEqual(['00100', '00100']);
    expect(await picturesOf(await rig.media(event))).toEqual((await picturesOf(file)).toSpliced(50, 25));
  });

  test.each(['delete', 'put'])('a %s of the playlists brings them back whole', async (operation) => {
    const { live, event } = await interfere(async (rig, { playlists }) => {
      for (const name of playlists) await rig[operation](name, 'x');
    });
    expect([breaksOf(live), breaksOf(event)]).toEqual(['000000', '000000']);
    expect(event.endList).toBe(true);
  });

  test('a delete of a listed segment takes it out of the live playlist', async () => {
    excuseRules('three-target-durations');
    const { live } = await interfere((rig, { segments }) => rig.delete(segments[1]));
    expect([live.mediaSequence, live.segments.length]).toEqual([2, 4]);
  });
});

test('a slow store pauses the publisher within a few megabytes, and loses nothing', async () => {
  const source = { seconds: 8, size: '640x360', video: `${H264} -preset ultrafast -qp 0` };
  const [rig, { tags }] = await Promise.all([openRig(), encode(source)]);
  const recorder = await rig.start();
  let release;
  const stalled = new Promise((resolve) => (release = resolve));
  rig.beforeEachCommit(() => stalled);

  const accepted = tags.findIndex((tag) => recorder.write(tag) === 'pause') + 1;
  expect(accepted).toBeGreaterThan(0);
  expect(Buffer.concat(tags.slice(0, accepted).map((tag) => tag.payload)).length).toBeLessThan(5 * 2 ** 20);
  release();
  await recorder.send(tags.slice(accepted));
  await recorder.finish();
  const [event] = await rig.events();
  expect(readTs(await rig.media(event)).video).toHaveLength(tags.filter(isVideoFrame).length);
});

test('unsupported video is refused once, with the reason, and leaves nothing', async () => {
  const [rig, { tags }] = await Promise.all([openRig(), encode({ seconds: 1, video: '-c:v flv' })]);
  await rig.publish(tags);
  expect(rig.errors).toEqual(['The video codec Sorenson H.263 is not supported. Send H.264, HEVC or AV1.']);
  expect(await rig.names()).toEqual([]);
});

test('after the open segment is deleted, recording resumes at the next key frame', async () => {
  const [rig, { tags }] = await Promise.all([openRig(), encode()]);
  const recorder = await rig.start({ fragDuration: 100 });
  await recorder.send(between(tags, 0, 500));
  recorder.flush();
  await expect.poll(() => rig.names(/\.ts$/)).toHaveLength(1);
  await rig.delete((await rig.names(/\.ts$/))[0]);
  await recorder.send(between(tags, 500, 900));
  recorder.flush();
  await expect
    .poll(() => rig.logs.map(({ msg }) => msg))
    .toEqual([expect.stringContaining('open segment was deleted')]);
  await recorder.send(between(tags, 900));
  await recorder.finish();
  expect([(await rig.index()).map(({ durationMs }) => durationMs), rig.errors]).toEqual([[5000], []]);
});
