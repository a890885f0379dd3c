import { randomBytes } from 'node:crypto';
import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../../../src/base/clock.js';
import { failure, rawBucket } from '../../../support/raw-client.js';
import { ownServer, useServer } from '../../../support/server.js';
import { blobFiles, openTestStore, runJobs, scratchDirectory, TestClock } from '../../../support/store.js';

const shared = useServer();
const rule = (body, prefix = '', id = prefix || 'all') =>
  `<Rule><ID>${id}</ID><Prefix>${prefix}</Prefix><Status>Enabled</Status>${body}</Rule>`;
const expire = (days) => `<Expiration><Days>${days}</Days></Expiration>`;
const move = (days, to, more = '') =>
  `<Transition><Days>${days}</Days><StorageClass>${to}</StorageClass>${more}</Transition>`;
const BY_ACCESS = '<IsAccessTime>true</IsAccessTime><ReturnToStdWhenVisit>true</ReturnToStdWhenVisit>';

/** A server of its own whose clock stands at noon, with a bucket. Requests are signed by that clock. */
async function atNoon(flags = {}) {
  const clock = new TestClock();
  clock.advance(DAY - (clock.now() % DAY) + 12 * HOUR);
  const server = await ownServer(flags, clock);
  const call = rawBucket(server, { options: { bucket: 'demo' } });
  await call('PUT', '');
  return {
    ...server,
    call,
    put: (key, headers = {}, body = 'x') => call('PUT', key, { body, headers }),
    keys: async () => (await call('GET', '?max-keys=1000')).values('Key'),
    classOf: async (target) => (await call('HEAD', target)).headers['x-oss-storage-class'],
    async setRules(...rules) {
      const reply = await call('PUT', '?lifecycle', {
        body: `<LifecycleConfiguration>${rules.join('')}</LifecycleConfiguration>`,
      });
      expect(reply.text).toBe('');
    },
    async pass(ms) {
      clock.advance(ms);
      await runJobs(server.store);
    },
  };
}

describe('the worker', () => {
  test('expires at the first midnight after the days have passed, as x-oss-expiration said', async () => {
    const { call, put, keys, setRules, pass, clock } = await atNoon();
    for (const key of ['logs/a', 'off/a', 'other']) await put(key);
    await setRules(rule(expire(2), 'logs/'), rule(expire(1), 'off/').replace('Enabled', 'Disabled'));
    const midnight = new Date(Math.floor(clock.now() / DAY + 3) * DAY).toUTCString();
    expect((await call('HEAD', 'logs/a')).headers['x-oss-expiration']).toBe(
      `expiry-date="${midnight}", rule-id="logs/"`,
    );
    expect((await call('HEAD', 'other')).headers).not.toHaveProperty('x-oss-expiration');
    await pass(2 * DAY + 11 * HOUR);
    expect(await keys()).toEqual(['logs/a', 'off/a', 'other']);
    await pass(HOUR);
    expect(await keys()).toEqual(['off/a', 'other']);
  });

  test('selects by tags, exclusions, sizes and dates', async () => {
    const { put, keys, setRules, pass, clock } = await atNoon();
    const tag = '<Tag><Key>t</Key><Value>1</Value></Tag>';
    const tomorrow = new Date(Math.ceil(clock.now() / DAY) * DAY).toISOString();
    for (const key of ['tag/yes', 'not/keep/tagged']) await put(key, { 'x-oss-tagging': 't=1&u=2' });
    for (const key of ['tag/no', 'not/keep/plain', 'not/safe/a', 'not/b', 'before/old', 'date/a']) {
      await put(key);
    }
    for (const size of [2, 3, 5]) await put(`size/${size}`, {}, 'x'.repeat(size));
    await pass(DAY);
    await put('before/new');
    await setRules(
      rule(tag + expire(1), 'tag/'),
      rule(
        `<Filter><Not><Prefix>not/keep/</Prefix>${tag}</Not><Not><Prefix>not/safe/</Prefix></Not></Filter>${expire(1)}`,
        'not/',
      ),
      rule(
        `<Filter><ObjectSizeGreaterThan>2</ObjectSizeGreaterThan><ObjectSizeLessThan>5</ObjectSizeLessThan></Filter>${expire(1)}`,
        'size/',
      ),
      rule(`<Expiration><CreatedBeforeDate>${tomorrow}</CreatedBeforeDate></Expiration>`, 'before/'),
      rule(`<Expiration><Date>${tomorrow}</Date></Expiration>`, 'date/'),
    );
    await pass(5 * DAY);
    expect(await keys()).toEqual([
      'before/new',
      'not/keep/tagged',
      'not/safe/a',
      'size/2',
      'size/5',
      'tag/no',
    ]);
  });

  test('takes a versioned object through marker, old version and lone marker', async () => {
    const { call, put, setRules, pass, classOf } = await atNoon();
    await call('PUT', '?versioning', {
      body: '<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>',
    });
    const version = (await put('a/k')).headers['x-oss-version-id'];
    await call('DELETE', 'b/lone');
    await put('b/hidden');
    await call('DELETE', 'b/hidden');
    const old = `<NoncurrentVersionExpiration><NoncurrentDays>5</NoncurrentDays></NoncurrentVersionExpiration>
      <NoncurrentVersionTransition><NoncurrentDays>1</NoncurrentDays><StorageClass>IA</StorageClass></NoncurrentVersionTransition>`;
    await setRules(
      rule(expire(1) + old, 'a/'),
      rule('<Expiration><ExpiredObjectDeleteMarker>True</ExpiredObjectDeleteMarker></Expiration>', 'b/'),
    );
    const state = async () => {
      const listing = await call('GET', '?versions');
      return ['Version', 'DeleteMarker'].map((kind) =>
        listing
          .values(kind)
          .map((entry) => /<Key>(.*?)</.exec(entry)[1])
          .join(),
      );
    };
    await pass(2 * DAY);
    expect(await state()).toEqual(['a/k,b/hidden', 'a/k,b/hidden']);
    await pass(2 * DAY);
    expect(await classOf(`a/k?versionId=${version}`)).toBe('IA');
    await pass(4 * DAY);
    expect(await state()).toEqual(['b/hidden', 'a/k,b/hidden']);
    await pass(DAY);
    expect(await state()).toEqual(['b/hidden', 'b/hidden']);
  });

  test('aborts abandoned uploads', async () => {
    const { call, setRules, pass } = await atNoon();
    await setRules(rule('<AbortMultipartUpload><Days>2</Days></AbortMultipartUpload>'));
    await call('POST', 'old?uploads');
    await pass(2 * DAY);
    await call('POST', 'new?uploads');
    await pass(DAY);
    expect((await call('GET', '?uploads')).values('Key')).toEqual(['new']);
  });

  test('works in bounded batches and carries on after a restart', async () => {
    const dataDir = scratchDirectory();
    const { store, setRules, clock, close } = await atNoon({ dataDir });
    const bucket = await store.buckets.get('demo');
    const names = Array.from({ length: 700 }, (_, index) => `${index < 250 ? 'a' : 'z'}/${index}`);
    await Promise.all(names.map((key) => store.objects.put(bucket, key, Buffer.from('x'))));
    await setRules(rule(expire(1), 'z/'));
    await runJobs(store);
    const count = async ({ objects }) => (await objects.list(bucket, { limit: 1000 })).entries.length;
    await close();

    // Without a server, so that no step runs but the test's own.
    const masterKey = Buffer.from(
      JSON.parse(readFileSync(join(dataDir, 'secrets.json'), 'utf8')).masterKey,
      'hex',
    );
    clock.advance(3 * DAY);
    const counts = [];
    for (let start = 0; start < 4; start++) {
      const opened = await openTestStore({ path: dataDir, clock, masterKey });
      await opened.store.lifecycle.step();
      counts.push(await count(opened.store));
      await opened.close();
    }
    expect(counts).toEqual([700, 550, 350, 250]);
  });

  test('runs by itself', async () => {
    const { put, keys, setRules, clock } = await atNoon();
    await put('k');
    await setRules(rule(expire(1)));
    clock.advance(2 * DAY);
    await expect.poll(keys).toEqual([]);
  });

  test('cools what nobody reads, and brings back what is read', async () => {
    const { call, put, setRules, pass, classOf } = await atNoon();
    const monitor = (status) =>
      call('PUT', '?accessmonitor', {
        body: `<AccessMonitorConfiguration><Status>${status}</Status></AccessMonitorConfiguration>`,
      });
    const rules = `<LifecycleConfiguration>${rule(move(3, 'IA', BY_ACCESS))}</LifecycleConfiguration>`;
    expect((await call('PUT', '?lifecycle', { body: rules })).outcome).toBe('400 InvalidRequest');
    expect((await monitor('On')).outcome).toBe('400 MalformedXML');
    for (const key of ['read', 'unread']) await put(key, {}, 'x'.repeat(65_536));
    await put('small');
    await pass(10 * DAY);
    await monitor('Enabled');
    await setRules(rule(move(3, 'IA', BY_ACCESS)));
    expect((await monitor('Disabled')).outcome).toBe('400 InvalidRequest');
    expect((await call('GET', '?lifecycle')).values('AtimeBase')).toHaveLength(1);

    const classes = () => Promise.all(['read', 'unread', 'small'].map(classOf));
    await pass(2 * DAY);
    const before = (await call('HEAD', 'read?objectMeta')).headers['x-oss-last-access-time'];
    await call('GET', 'read');
    expect(
      Date.parse((await call('HEAD', 'read?objectMeta')).headers['x-oss-last-access-time']) -
        Date.parse(before),
    ).toBeGreaterThanOrEqual(2 * DAY);
    await pass(2 * DAY);
    expect(await classes()).toEqual(['Standard', 'IA', 'Standard']);
    await call('GET', 'unread');
    await pass(2 * DAY);
    expect(await classes()).toEqual(['IA', 'Standard', 'Standard']);
  });

  test('does not make a read wait for its access time to be stored', async () => {
    const { call, put, pass, store } = await atNoon();
    await call('PUT', '?accessmonitor', {
      body: '<AccessMonitorConfiguration><Status>Enabled</Status></AccessMonitorConfiguration>',
    });
    await put('old', {}, 'text');
    await pass(2 * DAY);
    const stalled = vi.spyOn(store.catalog.write, 'updateVersion').mockReturnValue(new Promise(() => {}));
    expect([(await call('GET', 'old')).text, (await call('GET', 'old')).text]).toEqual(['text', 'text']);
    expect(stalled).toHaveBeenCalledOnce();
  });
});

describe('storage classes', () => {
  test("a transition moves the bytes to the class's directory, and a copy moves them back", async () => {
    const [dataDir, cheap] = [scratchDirectory(), join(scratchDirectory(), 'disk')];
    const flags = { dataDir, classDirs: `Archive: ${cheap}` };
    const { call, put, setRules, pass, classOf, close } = await atNoon(flags);
    const body = randomBytes(100_000);
    const { etag } = (await put('k', { 'x-oss-server-side-encryption': 'AES256' }, body)).headers;
    const modified = (await call('HEAD', 'k')).headers['last-modified'];
    await setRules(rule(move(1, 'IA') + move(3, 'Archive')));
    const places = async () => (
      await pass(MINUTE),
      [await classOf('k'), blobFiles(dataDir).length, blobFiles(cheap).length]
    );
    await pass(2 * DAY);
    expect(await places()).toEqual(['IA', 1, 0]);
    await pass(2 * DAY);
    expect(await places()).toEqual(['Archive', 0, 1]);
    expect((await call('HEAD', 'k')).headers).toMatchObject({ etag, 'last-modified': modified });

    const toStandard = { headers: { 'x-oss-copy-source': '/demo/k', 'x-oss-storage-class': 'Standard' } };
    expect([(await call('GET', 'k')).outcome, (await call('PUT', 'k', toStandard)).outcome]).toEqual(
      Array(2).fill('403 InvalidObjectState'),
    );
    await call('PUT', '?bucketArchiveDirectRead', {
      body: '<ArchiveDirectReadConfiguration><Enabled>true</Enabled></ArchiveDirectReadConfiguration>',
    });
    await call('PUT', 'k', toStandard);
    expect(await places()).toEqual(['Standard', 1, 0]);
    expect((await call('GET', 'k')).bytes.equals(body)).toBe(true);

    await put('cold', { 'x-oss-storage-class': 'ColdArchive' });
    expect((await call('GET', 'cold')).outcome).toBe('403 InvalidObjectState');
    await put('archived', { 'x-oss-storage-class': 'Archive' }, body);
    await close();
    await expect(ownServer({ dataDir })).rejects.toThrow('classDirs no longer names it');
    renameSync(cheap, `${cheap}-unmounted`);
    await expect(ownServer(flags)).rejects.toThrow('Is its disk mounted?');
  });

  test('a restore takes a while, lasts its days, and can be extended', async () => {
    const { call, put, pass } = await atNoon({ restoreDelaySeconds: '60' });
    const restore = (key, body = '') =>
      call('POST', `${key}?restore`, { body: body && `<RestoreRequest>${body}</RestoreRequest>` });
    const tier = (name) => `<Days>30</Days><JobParameters><Tier>${name}</Tier></JobParameters>`;
    for (const name of ['IA', 'Archive', 'DeepColdArchive']) await put(name, { 'x-oss-storage-class': name });
    const refusals = [
      ['IA'],
      ['Archive', tier('Bulk')],
      ['Archive', '<Days>8</Days>'],
      ['DeepColdArchive', tier('Slow')],
    ];
    expect(await Promise.all(refusals.map(async (each) => (await restore(...each)).outcome))).toEqual([
      '400 OperationNotSupported',
      '400 MalformedXML',
      '400 InvalidArgument',
      '400 InvalidArgument',
    ]);
    expect(
      (await restore('DeepColdArchive', tier('Standard'))).headers['x-oss-object-restore-priority'],
    ).toBe('Standard');
    expect([
      (await restore('DeepColdArchive', tier('Bulk'))).status,
      (await restore('DeepColdArchive', tier('Expedited'))).status,
    ]).toEqual([409, 202]);

    const state = async () => [
      (await call('GET', 'Archive')).status,
      (await call('HEAD', 'Archive')).headers['x-oss-restore'],
    ];
    expect([(await restore('Archive')).outcome, (await restore('Archive')).outcome]).toEqual([
      '202',
      '409 RestoreAlreadyInProgress',
    ]);
    expect(await state()).toEqual([403, 'ongoing-request="true"']);
    await pass(MINUTE);
    expect(await state()).toEqual([
      200,
      expect.stringMatching(/^ongoing-request="false", expiry-date=".* GMT"$/),
    ]);
    expect((await call('GET', '')).values('RestoreInfo')).toHaveLength(2);
    expect((await restore('Archive', '<Days>3</Days>')).status).toBe(200);
    await pass(2 * DAY);
    expect((await state())[0]).toBe(200);
    await pass(DAY + MINUTE);
    expect(await state()).toEqual([403, undefined]);
  });
});

describe.for([false, true])('rules through ali-oss, V4: %s', (authorizationV4) => {
  test('are stored, returned and deleted', async () => {
    const oss = await shared.newBucket({ authorizationV4 });
    const { bucket } = oss.options;
    expect(await failure(oss.getBucketLifecycle(bucket))).toBe('404 NoSuchLifecycle');
    const rules = [
      {
        id: 'a',
        prefix: 'a/',
        status: 'Enabled',
        expiration: { days: '30' },
        tag: [{ key: 'k', value: 'v' }],
        transition: { days: '5', storageClass: 'IA' },
      },
      {
        id: 'b',
        prefix: 'b/',
        status: 'Disabled',
        abortMultipartUpload: { createdBeforeDate: '2030-01-31T00:00:00.000Z' },
      },
    ];
    await oss.putBucketLifecycle(bucket, structuredClone(rules));
    expect((await oss.getBucketLifecycle(bucket)).rules).toEqual(rules);
    for (let round = 0; round < 2; round++) await oss.deleteBucketLifecycle(bucket);
    expect(await failure(oss.getBucketLifecycle(bucket))).toBe('404 NoSuchLifecycle');

    await oss.put('cold', Buffer.from('x'), { headers: { 'x-oss-storage-class': 'ColdArchive' } });
    expect((await oss.restore('cold', { type: 'ColdArchive' })).res.status).toBe(202);
  });
});

const before = (date) => `<CreatedBeforeDate>${date}T00:00:00.000Z</CreatedBeforeDate>`;
test.for([
  ['not XML', 'MalformedXML'],
  [rule(expire(1)).replaceAll('Prefix', 'Prefx'), 'MalformedXML'],
  [rule(''), 'InvalidArgument'],
  [rule(expire(0)), 'InvalidArgument'],
  [rule(expire(1) + move(2, 'IA')), 'InvalidArgument'],
  [rule(move(1, 'Archive') + move(2, 'IA')), 'InvalidArgument'],
  [rule(move(1, 'Standard')), 'InvalidArgument'],
  [
    rule(
      `<Expiration>${before('2021-01-01')}</Expiration><Transition>${before('2020-01-01')}<StorageClass>IA</StorageClass></Transition>`,
    ),
    'InvalidArgument',
  ],
  [rule(`<Expiration>${before('2021-02-30')}</Expiration>`), 'InvalidArgument'],
  [rule(`<Expiration>${before('2021-01-01')}</Expiration>${move(1, 'IA')}`), 'InvalidRequest'],
  [rule(expire(1), 'a') + rule(expire(2), 'ab'), 'InvalidRequest 0014-00000084'],
  [
    rule('<Tag><Key>k</Key></Tag><AbortMultipartUpload><Days>1</Days></AbortMultipartUpload>'),
    'InvalidArgument 0014-00000027',
  ],
  [rule('<AbortMultipartUpload/>'), 'InvalidArgument 0014-00000073'],
  [
    rule(
      '<Expiration><Days>1</Days><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>',
    ),
    'InvalidArgument',
  ],
  [rule(move(1, 'IA', '<IsAccessTime>true</IsAccessTime>')), 'InvalidArgument 0014-00000052'],
  [rule(`<Tag><Key>100%</Key></Tag>${expire(1)}`), 'InvalidArgument'],
])('wrong rules are refused (%#)', async ([rules, refusal]) => {
  const call = rawBucket(shared, await shared.newBucket());
  const reply = await call('PUT', '?lifecycle', {
    body: `<LifecycleConfiguration>${rules}</LifecycleConfiguration>`,
  });
  expect([reply.outcome, ...reply.values('EC')].join(' ')).toBe(`400 ${refusal}`);
  expect((await call('GET', '?lifecycle')).status).toBe(404);
});

test('rules may overlap on request', async () => {
  const call = rawBucket(shared, await shared.newBucket());
  const body = `<LifecycleConfiguration>${rule(expire(9), 'a') + rule(expire(2), 'ab')}</LifecycleConfiguration>`;
  expect((await call('PUT', '?lifecycle', { body })).values('Message')).toEqual([
    'Overlap for same action type Expiration',
  ]);
  await call('PUT', '?lifecycle', { body, headers: { 'x-oss-allow-same-action-overlap': 'true' } });
  await call('PUT', 'abc', { body: 'x' });
  expect((await call('HEAD', 'abc')).headers['x-oss-expiration']).toContain('rule-id="ab"');
});
