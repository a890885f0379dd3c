import { expect, test } from 'vitest';
import { DAY } from '../../../../src/base/clock.js';
import { s3Client } from '../../../support/dialects.js';
import { rawBucket } from '../../../support/raw-client.js';
import { ownServer, useServer } from '../../../support/server.js';
import { runJobs } from '../../../support/store.js';

const shared = useServer();

const TAG = '<Tag><Key>k</Key><Value>v</Value></Tag>';
const FILTERS = {
  nothing: '<Filter/>',
  Tag: TAG,
  ObjectSizeGreaterThan: '<Filter><ObjectSizeGreaterThan>0</ObjectSizeGreaterThan></Filter>',
  ObjectSizeLessThan: '<Filter><ObjectSizeLessThan>9</ObjectSizeLessThan></Filter>',
  Not: '<Filter><Not><Prefix>a/keep</Prefix></Not></Filter>',
  'Not with a Tag': `<Filter><Not><Prefix>a/keep</Prefix>${TAG}</Not></Filter>`,
};
const TO_IA = '<StorageClass>IA</StorageClass>';
const ACTIONS = {
  Expiration: '<Expiration><Days>1</Days></Expiration>',
  Transition: `<Transition><Days>1</Days>${TO_IA}</Transition>`,
  NoncurrentVersionExpiration:
    '<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays></NoncurrentVersionExpiration>',
  NoncurrentVersionTransition: `<NoncurrentVersionTransition><NoncurrentDays>1</NoncurrentDays>${TO_IA}</NoncurrentVersionTransition>`,
  AbortMultipartUpload: '<AbortMultipartUpload><Days>1</Days></AbortMultipartUpload>',
  ExpiredObjectDeleteMarker:
    '<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>',
};
const SIZES = ['ObjectSizeGreaterThan', 'ObjectSizeLessThan'];
const REFUSED = {
  AbortMultipartUpload: ['Tag', ...SIZES, 'Not', 'Not with a Tag'],
  ExpiredObjectDeleteMarker: ['Tag', ...SIZES, 'Not with a Tag'],
};

test.for(Object.keys(ACTIONS))('%s is refused with just the filters that it would ignore', async (action) => {
  const call = rawBucket(shared, await shared.newBucket());
  const refused = [];
  for (const [name, filter] of Object.entries(FILTERS)) {
    const rule = `<Rule><ID>r</ID><Prefix>a/</Prefix><Status>Enabled</Status>${filter}${ACTIONS[action]}</Rule>`;
    const reply = await call('PUT', '?lifecycle', {
      body: `<LifecycleConfiguration>${rule}</LifecycleConfiguration>`,
    });
    if (reply.status === 200) continue;
    refused.push(name);
    expect(reply.outcome).toBe('400 InvalidArgument');
    expect(reply.text).toMatch(new RegExp(`the filter ${name.split(' ')[0]}.* does not apply to ${action}`));
  }
  expect(refused).toEqual(REFUSED[action] ?? []);
});

test('S3 refuses them too, under its own names', async () => {
  const { run } = s3Client(shared, (await shared.newBucket()).options.bucket);
  const actions = {
    AbortIncompleteMultipartUpload: { AbortIncompleteMultipartUpload: { DaysAfterInitiation: 1 } },
    ExpiredObjectDeleteMarker: { Expiration: { ExpiredObjectDeleteMarker: true } },
  };
  const filters = {
    Tag: { Tag: { Key: 'k', Value: 'v' } },
    ObjectSizeGreaterThan: { ObjectSizeGreaterThan: 5 },
    ObjectSizeLessThan: { And: { Prefix: 'a/', ObjectSizeLessThan: 5 } },
  };
  for (const [actionName, action] of Object.entries(actions)) {
    for (const [filterName, Filter] of Object.entries(filters)) {
      const Rules = [{ ID: 'r', Status: 'Enabled', Filter, ...action }];
      await expect(
        run('PutBucketLifecycleConfiguration', { LifecycleConfiguration: { Rules } }),
      ).rejects.toThrow(`the filter ${filterName} does not apply to ${actionName}.`);
    }
  }
});

test('such rules that are already stored load, and delete nothing that their filters exclude', async () => {
  const server = await ownServer();
  const { store, clock } = server;
  const oss = await server.newBucket();
  const { bucket } = oss.options;
  await oss.putBucketVersioning(bucket, 'Enabled');
  const large = { largerThan: 1000, exclusions: [] };
  const lifecycle = [
    { prefix: 'sized/', filter: large, abortUploads: { days: 1 }, expiration: { deleteMarkers: true } },
    { prefix: 'aged/', filter: large, expiration: { days: 1 } },
    { prefix: 'not/', filter: { exclusions: [{ prefix: 'not/keep' }] }, abortUploads: { days: 1 } },
  ].map((rule) => ({
    id: rule.prefix,
    enabled: true,
    tags: [],
    transitions: [],
    noncurrentTransitions: [],
    ...rule,
  }));
  await store.buckets.update(await store.buckets.get(bucket), { settings: { lifecycle } });
  for (const key of ['sized/a', 'not/keep', 'not/other']) await oss.initMultipartUpload(key);
  for (const key of ['sized/marker', 'aged/marker']) await oss.delete(key);

  await oss.putBucketEncryption(bucket, { SSEAlgorithm: 'AES256' });
  expect((await oss.getBucketLifecycle(bucket)).rules.map(({ id }) => id)).toEqual([
    'sized/',
    'aged/',
    'not/',
  ]);
  clock.advance(3 * DAY);
  await runJobs(store);
  const call = rawBucket(server, oss);
  expect((await call('GET', '?uploads')).values('Key')).toEqual(['not/keep', 'sized/a']);
  expect((await call('GET', '?versions')).values('Key')).toEqual(['aged/marker', 'sized/marker']);
});
