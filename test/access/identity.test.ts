import { describe, expect, test } from 'vitest';
import { matchesWildcard } from '../../src/base/wildcard.js';
import { publishSignature } from '../../src/live/publishing/publish-url.js';
import { admin, failure, newUser, policyOf, presign, rawBucket } from '../support/raw-client.js';
import { RtmpPublisher } from '../support/rtmp-publisher.js';
import { ownServer, useServer } from '../support/server.js';

const server = useServer();
const bytes = (text) => Buffer.from(text);
const DENIED = '403 AccessDenied';

const publishes = (url) =>
  RtmpPublisher.publish(url).then(
    (publisher) => publisher.end().then(() => true),
    () => false,
  );

async function bucketWith(...keys) {
  const oss = await server.newBucket();
  for (const key of keys) await oss.put(key, bytes(key));
  return { oss, bucket: oss.options.bucket, call: rawBucket(server, oss) };
}

describe('users', () => {
  test.for([false, true])(
    'do what their policy says, until their key is revoked, V4: %s',
    async (authorizationV4) => {
      const { bucket } = await bucketWith('mine/a', 'mine/secret', 'theirs/a');
      const { name, key } = await newUser(
        server,
        ['Allow', ['Get*', 'PutObject', 'DeleteObject'], `${bucket}/mine/*`],
        ['Deny', '*', `${bucket}/*/secret`],
        ['Allow', 'ListObjects', bucket, { Condition: { StringLike: { 'oss:Prefix': 'mine/*' } } }],
      );
      const oss = server.client({ ...key, bucket, authorizationV4 });
      const allowed = [
        oss.get('mine/a'),
        oss.put('mine/b', bytes('b')),
        oss.list({ prefix: 'mine/' }),
        oss.copy('mine/c', 'mine/a'),
      ];
      expect(await Promise.all(allowed.map(failure))).toEqual(allowed.map(() => 'succeeded'));
      const refused = [
        oss.get('mine/secret'),
        oss.get('theirs/a'),
        oss.get('theirs/missing'),
        oss.list(),
        oss.listBuckets(),
        oss.putACL('mine/a', 'public-read'),
        oss.putBucketACL(bucket, 'public-read'),
        oss.putBucket('brand-new'),
        oss.delete('mine/a', { versionId: 'null' }),
        oss.deleteMulti(['mine/a', 'theirs/a']),
        oss.copy('mine/stolen', 'theirs/a'),
        oss.putSymlink('mine/link', 'theirs/a'),
        oss.initMultipartUpload('mine/p').then(({ uploadId }) =>
          oss.uploadPartCopy('mine/p', uploadId, 1, '', {
            sourceKey: 'theirs/a',
            sourceBucketName: bucket,
          }),
        ),
      ];
      expect(await Promise.all(refused.map(failure))).toEqual(refused.map(() => DENIED));

      await admin(
        server,
        'PUT',
        `/users/${name}/policy`,
        policyOf(['Allow', 'GetObject', `${bucket}/theirs/*`]),
      );
      expect([await failure(oss.get('theirs/a')), await failure(oss.get('mine/a'))]).toEqual([
        'succeeded',
        DENIED,
      ]);
      expect((await admin(server, 'DELETE', `/keys/${key.accessKeyId}`)).status).toBe(204);
      expect(await failure(oss.get('theirs/a'))).toBe('403 InvalidAccessKeyId');
    },
  );

  test('are managed by the root key alone', async () => {
    const { name, key } = await newUser(server, ['Allow', '*', '*']);
    const token = (await admin(server, 'POST', '/tokens')).json;
    for (const caller of [{ key }, { key: token }, { key: null }, { inUrl: true }]) {
      expect((await admin(server, 'POST', '/users', { name: 'intruder' }, caller)).json.code).toBe(
        'AccessDenied',
      );
    }
    const { users } = (await admin(server, 'GET', '/users', undefined, { version: 'v4' })).json;
    expect(users.find((user) => user.name === name)).toMatchObject({
      keys: [{ accessKeyId: key.accessKeyId }],
      policy: { Version: '1' },
    });
    expect(JSON.stringify(users)).not.toContain(key.accessKeySecret);

    const codeFor = async (body) => (await admin(server, 'POST', '/users', body)).json.code;
    expect([
      await codeFor({ name }),
      await codeFor({ name: 'Root' }),
      await codeFor({ nme: 'a' }),
      await codeFor({ name: 'a', policy: {} }),
    ]).toEqual(['UserAlreadyExists', 'InvalidArgument', 'InvalidArgument', 'InvalidPolicyDocument']);
    const repeated = JSON.stringify(policyOf(['Deny', '*', '*'])).replace(
      '"Effect"',
      '"Effect":"Allow","Effect"',
    );
    expect(
      (await admin(server, 'PUT', `/users/${name}/policy`, undefined, { body: repeated })).text,
    ).toContain('is given twice');
    await admin(server, 'DELETE', `/users/${name}`);
    expect(await failure(server.client(key).listBuckets())).toBe('403 InvalidAccessKeyId');
    expect((await admin(server, 'POST', `/users/${name}/keys`)).json.code).toBe('NoSuchUser');
  });

  test('cannot change an ACL by making the bucket again', async () => {
    const { bucket } = await bucketWith();
    const { key } = await newUser(server, ['Allow', 'PutBucket', '*']);
    expect(await failure(server.client(key).putBucket(bucket, { acl: 'public-read' }))).toBe(DENIED);
  });
});

describe('temporary credentials', () => {
  test('do only what both policies allow, with their token, for their time', async () => {
    const own = await ownServer();
    const root = await own.newBucket();
    const { bucket } = root.options;
    for (const key of ['a/1', 'a/2', 'b/1']) await root.put(key, bytes('x'));
    const user = await newUser(own, ['Allow', 'GetObject', '*/a/*']);
    const issue = (body, key = user.key) => admin(own, 'POST', '/tokens', body, { key });
    const token = (await issue({ durationSeconds: 60, policy: policyOf(['Allow', '*', '*/1']) })).json;
    const client = (more = {}) =>
      own.client({
        ...token,
        stsToken: token.securityToken,
        refreshSTSTokenInterval: 1e9,
        refreshSTSToken() {},
        bucket,
        ...more,
      });
    for (const oss of [client(), client({ authorizationV4: true })]) {
      expect(await Promise.all(['a/1', 'a/2', 'b/1'].map((key) => failure(oss.get(key))))).toEqual([
        'succeeded',
        DENIED,
        DENIED,
      ]);
    }
    for (const version of ['v1', 'v2', 'v4']) {
      expect((await fetch(presign(own, 'GET', `/${bucket}/a/1`, { key: token, version }))).status).toBe(200);
    }
    for (const stsToken of [undefined, 'wrong']) {
      expect(await failure(client({ stsToken }).get('a/1'))).toBe('403 InvalidSecurityToken');
    }
    expect((await issue({}, token)).status).toBe(403);

    const lasting = (await issue({})).json;
    own.clock.advance(61_000);
    expect(await failure(client().get('a/1'))).toBe('403 SecurityTokenExpired');
    const withLasting = () => rawBucket(own, root)('GET', 'a/2', { key: lasting });
    expect((await withLasting()).outcome).toBe('200');
    await admin(own, 'DELETE', `/keys/${user.key.accessKeyId}`);
    expect((await withLasting()).outcome).toBe('403 InvalidAccessKeyId');
  });

  test('publish whether or not the SDK signs the token, and carry through hls/sign', async () => {
    const { oss, bucket } = await bucketWith('cam/1.ts');
    for (const name of ['cam', 'other']) await oss.putChannel(name, { Target: { Type: 'HLS' } });
    const token = (
      await admin(server, 'POST', '/tokens', {
        policy: policyOf(['Allow', ['PublishRtmpStream', 'GetObject'], `${bucket}/cam*`]),
      })
    ).json;
    const urlFor = (channel, signsToken) => {
      const query = new Map([
        ['OSSAccessKeyId', token.accessKeyId],
        ['Expires', '9999999999'],
      ]);
      if (signsToken) query.set('security-token', token.securityToken);
      query
        .set('Signature', publishSignature(token.accessKeySecret, bucket, channel, query))
        .set('security-token', token.securityToken);
      return `rtmp://127.0.0.1:${server.port}/${bucket}/live/${channel}?${new URLSearchParams([...query])}`;
    };
    expect([
      await publishes(urlFor('cam', true)),
      await publishes(urlFor('cam', false)),
      await publishes(urlFor('other', true)),
    ]).toEqual([true, true, false]);

    await oss.put('cam/list.m3u8', bytes('#EXTM3U\n#EXTINF:1,\n1.ts\n'));
    for (const version of ['v1', 'v2', 'v4']) {
      const url = presign(server, 'GET', `/${bucket}/cam/list.m3u8`, {
        key: token,
        version,
        query: { 'x-oss-process': 'hls/sign' },
      });
      const segment = (await (await fetch(url)).text()).trim().split('\n').at(-1);
      expect(await (await fetch(new URL(segment, url))).text()).toBe('cam/1.ts');
    }
  });
});

describe('bucket policies', () => {
  test('grant and deny by principal, over HTTP and RTMP, and cannot lock the owner out', async () => {
    const { oss, bucket, call } = await bucketWith('open/a', 'closed/a');
    await oss.putChannel('cam', { Target: { Type: 'HLS' } });
    const [friend, stranger] = [await newUser(server), await newUser(server)];
    expect((await call('GET', '?policy')).outcome).toBe('404 NoSuchBucketPolicy');
    const policy = policyOf(
      ['Allow', 'GetObject', `${bucket}/open/*`, { Principal: ['*'] }],
      ['Allow', ['GetObject', 'PublishRtmpStream'], `${bucket}/*`, { Principal: [friend.name] }],
      ['Allow', '*', '*/*'],
    );
    await oss.putBucketPolicy(bucket, policy);
    expect((await oss.getBucketPolicy(bucket)).policy).toEqual(policy);
    const reads = (key) =>
      Promise.all(['open/a', 'closed/a'].map(async (name) => (await call('GET', name, { key })).status));
    expect([await reads(null), await reads(stranger.key), await reads(friend.key)]).toEqual([
      [200, 403],
      [200, 403],
      [200, 200],
    ]);
    const mayPublish = ({ key }) => publishes(server.client({ ...key, bucket }).getRtmpUrl('cam'));
    expect([await mayPublish(friend), await mayPublish(stranger)]).toEqual([true, false]);

    await oss.putBucketPolicy(bucket, policyOf(['Deny', '*', [bucket, `${bucket}/*`], { Principal: ['*'] }]));
    expect([await failure(oss.get('open/a')), await publishes(oss.getRtmpUrl('cam'))]).toEqual([
      DENIED,
      false,
    ]);
    await oss.deleteBucketPolicy(bucket);
    expect(await failure(oss.get('open/a'))).toBe('succeeded');
  });

  test.for([
    [{ IpAddress: { 'acs:SourceIp': ['10.0.0.0/8', '127.0.0.0/24'] } }, 200],
    [{ IpAddress: { 'acs:SourceIp': '10.*.*.*' } }, 403],
    [{ NotIpAddress: { 'acs:SourceIp': '127.0.0.1' } }, 403],
    [{ StringLike: { 'acs:UserAgent': 'play?r/*' } }, 200],
    [{ StringNotEquals: { 'acs:UserAgent': ['other', 'player/1'] } }, 403],
    [{ Bool: { 'acs:SecureTransport': true } }, 403],
    [{ DateLessThan: { 'acs:CurrentTime': '2999-01-01T00:00:00Z' } }, 200],
    [{ DateLessThan: { 'acs:CurrentTime': '2001-01-01T00:00:00Z' } }, 403],
    [{ StringEquals: { 'oss:ExistingObjectTag/state': 'public' } }, 200],
    [{ StringEquals: { 'oss:ExistingObjectTag/state': 'public', 'acs:AccessId': 'someone' } }, 403],
  ])('condition %j gives %i', async ([Condition, status]) => {
    const { oss, bucket, call } = await bucketWith();
    await oss.put('k', bytes('x'), { headers: { 'x-oss-tagging': 'state=public' } });
    await oss.putBucketPolicy(bucket, policyOf(['Allow', 'GetObject', '*', { Principal: ['*'], Condition }]));
    const headers = { 'user-agent': 'player/1', 'x-forwarded-for': '10.0.0.1', 'x-forwarded-proto': 'https' };
    expect((await call('GET', 'k', { key: null, headers })).status).toBe(status);
  });

  test('see forwarded addresses only from a trusted proxy', async () => {
    const proxied = await ownServer({ trustedProxies: '127.0.0.1' });
    const oss = await proxied.newBucket();
    const Condition = { IpAddress: { 'acs:SourceIp': '10.0.0.1' }, Bool: { 'acs:SecureTransport': 'true' } };
    await oss.putBucketPolicy(
      oss.options.bucket,
      policyOf(['Allow', 'ListObjects', '*', { Principal: '*', Condition }]),
    );
    const from = async (chain) =>
      (
        await rawBucket(proxied, oss)('GET', '', {
          key: null,
          headers: { 'x-forwarded-for': chain, 'x-forwarded-proto': 'https' },
        })
      ).status;
    expect([await from('10.0.0.1'), await from('10.0.0.1, 10.0.0.2')]).toEqual([200, 403]);
  });

  test('see the tags that a request sets', async () => {
    const { call } = await bucketWith('k');
    const { key } = await newUser(server, [
      'Allow',
      ['PutObject', 'PutObjectTagging'],
      '*',
      { Condition: { StringEquals: { 'oss:RequestObjectTag/team': 'a' } } },
    ]);
    const tag = (team) =>
      call('PUT', 'k?tagging', {
        key,
        body: `<Tagging><TagSet><Tag><Key>team</Key><Value>${team}</Value></Tag></TagSet></Tagging>`,
      });
    const put = (team) => call('PUT', 'k', { key, body: 'x', headers: { 'x-oss-tagging': `team=${team}` } });
    expect(
      [await tag('a'), await tag('b'), await put('a'), await put('b')].map(({ status }) => status),
    ).toEqual([200, 403, 200, 403]);
  });

  test('are read however they were saved, and refused with the cause if wrong', async () => {
    const { call } = await bucketWith('k');
    const clean = JSON.stringify(policyOf(['Allow', 'GetObject', '*', { Principal: ['*'] }]), null, 2);
    for (const body of [
      `\uFEFF${clean}`,
      clean.replaceAll('\n', '\r\n'),
      Buffer.from(`\uFEFF${clean}`, 'utf16le'),
      clean.toLowerCase(),
    ]) {
      await call('DELETE', '?policy');
      await call('PUT', '?policy', { body });
      expect((await call('GET', 'k', { key: null })).status).toBe(200);
    }
    const withCondition = (Condition) => JSON.stringify(policyOf(['Deny', '*', '*', { Condition }]));
    const twoTests = withCondition({
      StringLike: { 'acs:Referer': '"}{":' },
      Bool: { 'acs:SecureTransport': true },
    });
    const wrong = [
      ['{', 'JSON'],
      [clean.replace('Allow', 'Permit'), 'Effect must be one of Allow, Deny'],
      [clean.replace('Principal', 'Principle'), 'the nearest known name is Principal'],
      [clean.replace('acs:oss:*:*:', 'arn:aws:s3:::'), 'must look like acs:oss'],
      [withCondition({ IpAdress: { 'acs:SourceIp': '*' } }), 'the nearest is IpAddress'],
      [withCondition({ IpAddress: { 'acs:SourceIp': '10.0.0.0/33' } }), 'is not an IP address'],
      [withCondition({ IpAddress: {} }), 'IpAddress needs a condition key'],
      [twoTests.replace('Bool', 'StringLike'), 'the name "StringLike" is given twice'],
      [twoTests.replace('Bool', 'String\\u004cike'), 'is given twice'],
    ];
    for (const [body, cause] of wrong) {
      const reply = await call('PUT', '?policy', { body });
      expect([reply.outcome, reply.values('Message')[0]]).toEqual([
        '400 InvalidPolicyDocument',
        expect.stringContaining(cause),
      ]);
    }
    expect((await call('GET', 'k', { key: null })).status).toBe(200);
  });
});

test("an object's ACL overrides the bucket's, and a symlink needs both its own and its target's", async () => {
  const { oss, bucket, call } = await bucketWith('public', 'private');
  await oss.putACL('public', 'public-read');
  await oss.putACL('private', 'private');
  for (const target of ['public', 'private']) await oss.putSymlink(`to-${target}`, target);
  const reads = () =>
    Promise.all(
      ['public', 'private', 'to-public', 'to-private'].map(
        async (key) => (await call('GET', key, { key: null })).status,
      ),
    );
  expect(await reads()).toEqual([200, 403, 403, 403]);
  await oss.putBucketACL(bucket, 'public-read-write');
  expect(await reads()).toEqual([200, 403, 200, 403]);
  expect((await call('PUT', 'private', { key: null, body: 'x' })).status).toBe(403);
});

test('wildcards match without backtracking', () => {
  const cases = [
    ['a*c', 'abc', true],
    ['a*c', 'abcd', false],
    ['a?c', 'a😀c', true],
    ['a.c', 'abc', false],
    ['a*a', 'a', false],
    ['*', '', true],
    ['', 'a', false],
  ];
  for (const [pattern, text, matches] of cases) {
    expect([pattern, text, matchesWildcard(pattern, text)]).toEqual([pattern, text, matches]);
  }
  expect(matchesWildcard(`${'*a'.repeat(200)}b`, 'a'.repeat(10_000))).toBe(false);
});
