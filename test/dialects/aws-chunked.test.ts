// The JavaScript SDK never signs its chunks, so these are built by hand, as the Java and MinIO SDKs send them.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { decodeChunks } from '../../src/api/s3/aws-chunked.js';
import { WeirError } from '../../src/base/errors.js';
import { fuzzRuns } from '../support/long-run.js';
import { compactTime, raw, send, signInScope } from '../support/raw-client.js';
import { ROOT_KEY, useServer } from '../support/server.js';

const server = useServer();
const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const CHUNKS = ['a'.repeat(70_000), 'b'.repeat(9)];

beforeAll(() => raw(server, 'PUT', '/demo/'));

function signedStream(key, { trailer = false, length = CHUNKS.join('').length } = {}) {
  const date = compactTime(Date.now());
  const scope = `${date.slice(0, 8)}/us-east-1/s3/aws4_request`;
  const sign = (label, ...lines) =>
    signInScope(
      `AWS4${ROOT_KEY.accessKeySecret}`,
      scope,
      [`AWS4-HMAC-SHA256${label}`, date, scope, ...lines].join('\n'),
    );
  const kind = `STREAMING-AWS4-HMAC-SHA256-PAYLOAD${trailer ? '-TRAILER' : ''}`;
  const headers = {
    'content-encoding': 'aws-chunked,gzip',
    host: 'weir',
    'x-amz-content-sha256': kind,
    'x-amz-date': date,
    'x-amz-decoded-content-length': length,
    ...(trailer && { 'x-amz-trailer': 'x-amz-checksum-crc32' }),
  };
  const names = Object.keys(headers).join(';');
  const lines = Object.entries(headers)
    .map((header) => `${header.join(':')}\n`)
    .join('');
  let signature = sign('', sha256(['PUT', `/demo/${key}`, '', lines, names, kind].join('\n')));
  headers.authorization = `AWS4-HMAC-SHA256 Credential=${ROOT_KEY.accessKeyId}/${scope},SignedHeaders=${names},Signature=${signature}`;

  let body = '';
  for (const chunk of [...CHUNKS, '']) {
    signature = sign('-PAYLOAD', signature, sha256(''), sha256(chunk));
    body += `${chunk.length.toString(16)};chunk-signature=${signature}\r\n${chunk && `${chunk}\r\n`}`;
  }
  const checksum = `x-amz-checksum-crc32:${Buffer.from(crc32(CHUNKS.join('')).toString(16).padStart(8, '0'), 'hex').toString('base64')}`;
  if (trailer) {
    body += `${checksum}\r\nx-amz-trailer-signature:${sign('-TRAILER', signature, sha256(`${checksum}\n`))}\r\n`;
  }
  return { headers, body: `${body}\r\n` };
}

test.for([false, true])('signed chunks are joined, with a trailer: %s', async (trailer) => {
  expect((await send(server, 'PUT', '/demo/k', signedStream('k', { trailer }))).outcome).toBe('200');
  const { text, headers } = await raw(server, 'GET', '/demo/k');
  expect([text, headers['content-encoding']]).toEqual([CHUNKS.join(''), 'gzip']);
});

test.for([
  ['an altered chunk', (body) => body.replace('bbb', 'bcb'), '403 SignatureDoesNotMatch'],
  [
    'a dropped chunk',
    (body) => body.replace(/9;chunk-signature=\w+\r\nb+\r\n/, ''),
    '403 SignatureDoesNotMatch',
  ],
  ['an altered trailer', (body) => body.replace('crc32:', 'crc32:A'), '403 SignatureDoesNotMatch'],
  ['a dropped trailer', (body) => body.replace(/x-amz-checksum[^]*/, ''), '400 BadDigest'],
  ['a missing end', (body) => body.replace(/\r\n0;[^]*/, '\r\n'), '400 IncompleteBody'],
  ['a cut chunk', (body) => body.slice(0, 60_000), '400 IncompleteBody'],
])('%s stores nothing', async ([, damage, outcome]) => {
  const { headers, body } = signedStream('never', { trailer: true });
  expect((await send(server, 'PUT', '/demo/never', { headers, body: damage(body) })).outcome).toBe(outcome);
  expect((await raw(server, 'GET', '/demo/never')).status).toBe(404);
});

test('a wrong decoded length stores nothing', async () => {
  expect((await send(server, 'PUT', '/demo/never', signedStream('never', { length: 5 }))).outcome).toBe(
    '400 IncompleteBody',
  );
});

test('any body, cut anywhere, is decoded or clearly refused', async () => {
  const pieces = fc.array(
    fc.constantFrom('3\r\n', 'abc', '\r\n', '0\r\n', '\r', 'ffffffffff\r\n', ';', 'a:b', 'x'.repeat(600)),
    { maxLength: 12 },
  );
  const decode = (parts) =>
    Readable.from(decodeChunks(Readable.from(parts.map((part) => Buffer.from(part))), {}, new Map()))
      .toArray()
      .then(
        (chunks) => Buffer.concat(chunks).toString(),
        (error) => (error instanceof WeirError ? error.code : Promise.reject(error)),
      );
  const property = fc.asyncProperty(
    pieces,
    async (parts) => void expect(await decode(parts)).toBe(await decode([parts.join('')])),
  );
  await fc.assert(property, { ...fuzzRuns(500), examples: [[['3\r\n', 'abc', '\r\n', '0\r\n']]] });
});
