import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parsePolicy } from '../../src/access/policy.js';
import { playlistSigner } from '../../src/api/operations/live/playlist-signer.js';
import { WeirError } from '../../src/base/errors.js';
import { parsePublishAddress } from '../../src/live/sources/rtmp/address.js';
import { PlaylistClassifier } from '../../src/media/hls/m3u8/classify.js';
import { uriRewriter } from '../../src/media/hls/m3u8/rewrite-uris.js';
import { fuzzRuns } from '../support/long-run.js';
import { policyOf, raw, send, signRequest } from '../support/raw-client.js';
import { useServer } from '../support/server.js';

const server = useServer();

const textOf = (...pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14, size: 'max' });

/** Cuts, repeats and inserts at a few places. */
const editsWith = (...pieces) =>
  fc.array(fc.record({ at: fc.nat(999), drop: fc.nat(6), add: fc.constantFrom('', ...pieces) }), {
    minLength: 1,
    maxLength: 4,
  });
const edited = (text, edits) =>
  edits.reduce((so, { at, drop, add }) => {
    const place = Math.floor((so.length * at) / 1000);
    return so.slice(0, place) + add + so.slice(place + drop);
  }, text);

function refusesOnlyClearly(parse) {
  try {
    parse();
  } catch (error) {
    if (!(error instanceof WeirError)) throw error;
  }
}

test('the playlist signer signs only what a browser would fetch from below the playlist', () => {
  const uri = textOf(
    '..',
    '.',
    '/',
    '\\',
    '%2e',
    '%2F',
    '%5C',
    '%',
    '?',
    '#',
    ':',
    'a',
    'show',
    'acl',
    '&',
    '=',
    '\t',
    '"',
    'é',
    ' ',
  );
  const property = fc.property(uri, (written) => {
    const keys = [];
    const presign = ({ key }, query) => (keys.push(key), query.set('Signature', 's'));
    const signed = playlistSigner('demo', 'show/list.m3u8', presign, new Map())(written, false);
    if (keys.length === 0) return void expect(signed).toBe(written);
    const fetched = new URL(signed, 'http://weir/demo/show/list.m3u8');
    expect([fetched.host, decodeURIComponent(fetched.pathname)]).toEqual(['weir', `/demo/${keys[0]}`]);
    expect([keys[0].startsWith('show/'), fetched.searchParams.has('acl')]).toEqual([true, false]);
  });
  fc.assert(property, fuzzRuns(3000));
});

test('a damaged playlist is read without a crash, and every line but its URIs is kept', () => {
  const sound = `#EXTM3U
#EXT-X-DEFINE:NAME="a",VALUE="b"
#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="n",URI="a.m3u8"
#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x00000000000000000000000000000001
#EXT-X-DATERANGE:ID="d",START-DATE="2030-01-01T00:00:00Z"
#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:00Z
#EXT-X-PART:DURATION=0.2,URI="1.ts",BYTERANGE="5@0"
#EXTINF:1,
1.ts
#EXT-X-PRELOAD-HINT:TYPE=PART,URI="2.ts"`;
  const property = fc.property(
    editsWith('"', ',', '=', '\n', ':', '#', '{$a}', '{$b}', '-1', '9'.repeat(30), '__proto__'),
    (edits) => {
      const lines = edited(sound, edits).split('\n');
      refusesOnlyClearly(() => {
        const classifier = new PlaylistClassifier();
        classifier.add(lines);
        classifier.finish();
      });
      expect(lines.map(uriRewriter((uri) => uri))).toEqual(lines);
      // A property on every object would hang the fuzzer, and not fail it.
      const planted = Object.keys(Object.prototype);
      for (const name of planted) delete Object.prototype[name];
      expect(planted).toEqual([]);
    },
  );
  fc.assert(property, fuzzRuns(2000));
});

test('a damaged signature is clearly refused, and never opens another object', async () => {
  // Not in a hook: in a long run the tests above block the event loop until an idle connection is due to be closed.
  await raw(server, 'PUT', '/demo/');
  for (const key of ['open', 'secret']) {
    await raw(server, 'PUT', `/demo/${key}`, { body: `the ${key} object` });
  }
  const change = fc.record({
    version: fc.constantFrom('v1', 'v2', 'v4', 's3', 'cos'),
    place: fc.constantFrom(
      'url',
      'url',
      'authorization',
      'authorization',
      'date',
      'x-oss-date',
      'x-amz-date',
    ),
    edits: editsWith(
      '%',
      '%00',
      '%FF',
      '&',
      '=',
      ',',
      ':',
      ';',
      '/',
      '+',
      '-',
      '9'.repeat(25),
      '__proto__',
      'constructor',
    ),
  });
  const property = fc.asyncProperty(change, async ({ version, place, edits }) => {
    const signed = signRequest(server, 'GET', '/demo/open', {
      version,
      inUrl: place === 'url',
      additional: ['host'],
      headers: { host: 'h' },
    });
    const query = place === 'url' ? `?${edited(signed.path.split('?')[1], edits)}` : '';
    const headers =
      place === 'url'
        ? signed.headers
        : { ...signed.headers, [place]: edited(signed.headers[place] ?? '', edits) };
    const { outcome } = await send(server, 'GET', `/demo/secret${query}`, { headers });
    // Edits can leave a link with no signature and a parameter that names no known operation.
    expect(outcome).toMatch(/^(400|403|501 NotImplemented$)/);
  });
  await fc.assert(property, fuzzRuns(600));
});

test('publish URLs and policies are read or clearly refused', () => {
  const part = textOf('live', '/', '?', '&', '=', '%', '%ff', 'demo', 'rtmp://', '@', ':', '[');
  fc.assert(
    fc.property(part, part, part, (tcUrl, app, streamName) =>
      refusesOnlyClearly(() => parsePublishAddress({ tcUrl, app, streamName })),
    ),
    fuzzRuns(1000),
  );
  const policy = JSON.stringify(
    policyOf([
      'Allow',
      'Get*',
      'demo/*',
      { Principal: ['*'], Condition: { IpAddress: { 'acs:SourceIp': ['10.0.0.0/8'] } } },
    ]),
  );
  fc.assert(
    fc.property(editsWith('[', '{', '"', 'null', ',', '*', '\\'), (edits) =>
      refusesOnlyClearly(() => parsePolicy(edited(policy, edits))),
    ),
    fuzzRuns(1000),
  );
});
