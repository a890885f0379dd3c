import { expect, test } from 'vitest';
import { excuseRules } from '../../support/judge-playlists.js';
import { picturesOf, readTs, sum } from '../../support/media-checks.js';
import { encode } from '../../support/media-sources.js';
import { between, openRig } from './rig.js';

const LOW_LATENCY = { fragDuration: 1, fragCount: 4, partDuration: 200 };

async function publishUntil(rig, timestamp, openParts) {
  const { file, tags } = await encode();
  const recorder = await rig.start(LOW_LATENCY);
  await recorder.send(between(tags, 0, timestamp));
  const progress = async () => {
    const { segments, preloadSegment } = await rig.playlist();
    return [segments.length, preloadSegment?.parts?.length ?? 0];
  };
  await expect.poll(progress).toEqual([Math.floor(timestamp / 1000), openParts]);
  return { file, recorder, rest: between(tags, timestamp), live: await rig.playlist() };
}

test('parts are byte ranges of the growing segment, followed by a hint', async () => {
  const rig = await openRig();
  const { file, live } = await publishUntil(rig, 3500, 2);
  expect(live.serverControl).toMatchObject({ canBlockReload: true, partHoldBack: 0.6 });
  expect(live.partTargetDuration).toBe(0.2);
  expect(live.segments.map((segment) => segment.parts?.length)).toEqual([undefined, 5, 5]);
  for (const { uri, duration, parts } of live.segments.slice(1)) {
    expect(sum(parts.map((part) => part.duration))).toBeCloseTo(duration, 6);
    expect(sum(parts.map((part) => part.byterange.length))).toBe((await rig.find(uri)).size);
    expect(parts.map((part) => part.independent === true)).toEqual([true, false, false, false, false]);
  }

  const { parts, preloadHints } = live.preloadSegment;
  const growing = await rig.read(parts[0].uri);
  const bytes = parts.map(({ byterange: { offset, length } }) => growing.subarray(offset, offset + length));
  expect(bytes.map((part) => readTs(part).video.length)).toEqual([5, 5]);
  expect(await picturesOf(Buffer.concat(bytes))).toEqual((await picturesOf(file)).slice(75, 85));
  expect(preloadHints).toMatchObject([{ type: 'PART', uri: parts[0].uri }]);
  expect(live.text).toContain(`BYTERANGE-START=${Buffer.concat(bytes).length}\n`);
});

test('a segment may be cached only once it has stopped growing', async () => {
  const rig = await openRig();
  const { live } = await publishUntil(rig, 1500, 2);
  const names = [live.segments[0].uri, live.preloadSegment.parts[0].uri, 'playlist.m3u8'];
  const objects = await Promise.all(names.map(rig.find));
  expect(objects.map(({ attributes }) => attributes.headers['cache-control'])).toEqual([
    undefined,
    'no-store',
    'no-cache',
  ]);
});

test('between segments the hint names the next one', async () => {
  const rig = await openRig();
  const { live, recorder, rest } = await publishUntil(rig, 2100, 0);
  await recorder.send(rest);
  await recorder.finish();
  const [event] = await rig.events();
  expect(live.text.endsWith(`URI="${event.segments[2].uri}",BYTERANGE-START=0\n`)).toBe(true);
  expect(event.text).not.toContain('PART');
  await rig.recordings.close();
  expect((await rig.playlist()).text).toMatch(/\.ts\n#EXT-X-DISCONTINUITY\n#EXT-X-ENDLIST\n$/);
});

test('a deleted segment whose parts were listed keeps its sequence number', async () => {
  const rig = await openRig();
  const { live, recorder, rest } = await publishUntil(rig, 2500, 2);
  excuseRules('three-target-durations');
  await rig.delete(live.preloadSegment.parts[0].uri);
  await recorder.send(rest);
  await recorder.finish();
  expect((await rig.index()).map((segment) => segment.sequence)).toEqual([0, 1, 3, 4, 5]);
  expect((await rig.playlist()).mediaSequence).toBe(3);
});
