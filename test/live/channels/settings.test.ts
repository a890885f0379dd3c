import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, test, vi } from 'vitest';
import { containerWarnings } from '../../../src/live/channels/container-warnings.js';
import { Recordings } from '../../../src/live/recording/recordings.js';
import { rawBucket } from '../../support/raw-client.js';
import { useServer } from '../../support/server.js';
import { newStage } from '../stage.js';

const server = useServer({ reconnectWindowSeconds: '0' });
const SETTINGS = 'cam?live&comp=settings';
const HLS = { Target: { Type: 'HLS' } };

async function newChannel(target = {}) {
  const stage = await newStage(server, target);
  const call = rawBucket(server, stage.oss);
  const put = (elements) =>
    call('PUT', SETTINGS, { body: `<LiveChannelSettings>${elements}</LiveChannelSettings>` });
  return {
    ...stage,
    call,
    put,
    set: (container) => put(`<Container>${container}</Container>`),
    container: async () => (await call('GET', SETTINGS)).values('Container')[0],
  };
}

test('the container is set in any letter case, outlives PutLiveChannel, and goes with the channel', async () => {
  const { oss, call, put, set, container } = await newChannel();
  expect(await container()).toBe('auto');
  for (const value of ['ts', 'auto', 'fMP4']) {
    expect((await set(value)).values('Container')).toEqual([value.toLowerCase()]);
    expect(await container()).toBe(value.toLowerCase());
  }
  expect((await put('')).values('Container')).toEqual(['fmp4']);
  await oss.putChannel('cam', HLS);
  await oss.putChannelStatus('cam', 'disabled');
  expect(await container()).toBe('fmp4');
  expect((await call('GET', 'cam?live')).text).not.toMatch(/container/i);

  await oss.deleteChannel('cam');
  expect((await set('ts')).outcome).toBe('404 NoSuchLiveChannel');
  expect((await call('GET', SETTINGS)).outcome).toBe('404 NoSuchLiveChannel');
  await oss.putChannel('cam', HLS);
  expect(await container()).toBe('auto');
});

test.for([
  ['<Container>mkv</Container>', '400 InvalidArgument', /Container.*auto, ts, fmp4/],
  ['<Container>ts</Container><Contaner>ts</Contaner>', '400 MalformedXML', /Contaner is unknown.*Container/],
  ['<Container>ts</Container><Container>ts</Container>', '400 MalformedXML', /given twice/],
  ['<Container>ts', '400 MalformedXML', /not valid/],
])('%s is refused with the cause, and changes nothing', async ([elements, outcome, cause]) => {
  const { put, set, container } = await newChannel();
  await set('fmp4');
  const reply = await put(elements);
  expect([reply.outcome, reply.values('Message')[0]]).toEqual([outcome, expect.stringMatching(cause)]);
  expect(await container()).toBe('fmp4');
});

test('changes that arrive together are merged, and options of a later release are kept', async () => {
  const { bucket, set } = await newChannel();
  const { store, channels, clock } = server.services;
  const found = await store.buckets.find(bucket);
  const later = Array.from({ length: 8 }, (_, index) => ({ [`later${index}`]: index }));
  await Promise.all([
    set('fmp4'),
    ...later.map((changes) =>
      store.channels.write.changeChannelOptions({
        bucketId: found.id,
        name: 'cam',
        changes,
        now: clock.now(),
      }),
    ),
  ]);
  expect((await channels.get(found, 'cam')).options).toEqual(Object.assign({ container: 'fmp4' }, ...later));
});

test('a live channel takes a new container, which applies from the next publish', async () => {
  const start = vi.spyOn(Recordings.prototype, 'start');
  const { connect, set, status } = await newChannel();
  for (const next of ['fmp4', 'auto', 'ts']) {
    const publisher = await connect();
    onTestFinished(() => publisher.destroy());
    expect([(await set(next)).outcome, await status()]).toEqual(['200', 'Live']);
    await publisher.end();
    await expect.poll(status).toBe('Idle');
  }
  expect(start.mock.calls.map(([settings]) => settings.container)).toEqual([undefined, 'fmp4', undefined]);
});

test('an idle channel with low latency in TS is warned about, until it is set to fMP4', async () => {
  const { oss, bucket, call, set } = await newChannel({ PartDuration: 200 });
  const warnings = async () => [
    ...(await call('GET', SETTINGS)).values('Warning'),
    ...(await call('GET', 'cam?live&comp=health')).values('Warning'),
  ];
  const warning = expect.stringMatching(
    `Shaka Player or video.js.*weir channel set oss://${bucket}/cam --container fmp4$`,
  );
  expect(await warnings()).toEqual([warning, warning]);
  const reply = await set('ts');
  expect(reply.values('Warning')).toEqual([warning]);

  await call('PUT', SETTINGS, { body: reply.text.replace('>ts<', '>fmp4<') });
  expect(await warnings()).toEqual([]);
  await set('ts');
  await oss.putChannel('cam', HLS);
  expect(await warnings()).toEqual([]);
});

test.for([
  ['ts', false, 'H264', []],
  ['ts', false, 'H265', [/^HEVC.*Safari.*Apple.*video\.js/]],
  ['ts', true, 'H265', [/^Low latency/, /^HEVC/]],
  ['fmp4', true, 'H265', []],
])('warnings for %s, low latency %s, %s', ([container, lowLatency, videoCodec, expected]) => {
  expect(containerWarnings({ container, lowLatency, videoCodec }, 'b', 'c')).toEqual(
    expected.map((pattern) => expect.stringMatching(pattern)),
  );
});

test.for(['main stage', "it's", '$HOME;`true`*', 'é"'])(
  'a shell reads the name %s in the cure as it is',
  (name) => {
    const [warning] = containerWarnings({ container: 'ts', lowLatency: true }, 'b', name);
    const words = execFileSync('sh', ['-c', warning.replace(/.*: weir/, "printf '%s\\n'")], {
      encoding: 'utf8',
    });
    expect(words).toBe(`channel\nset\noss://b/${name}\n--container\nfmp4\n`);
  },
);
