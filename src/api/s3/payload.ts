import { createHash } from 'node:crypto';
import { invalidArgument, WeirError } from '../../base/errors.js';
import type { Checksum } from '../../store/model.js';
import type { DialectRequest, Payload } from '../dispatch/dialect.js';
import { headerText } from '../dispatch/signature.js';
import { decodeChunks } from './aws-chunked.js';
import { CHECKSUMS, type Hasher } from './checksums.js';
import { UNSIGNED_PAYLOAD } from './sigv4.js';

const CHECKSUM = 'x-amz-checksum-';

/** Passes the bytes on, and hands their digest to `check` at the end. */
async function* withDigestCheck(
  chunks: AsyncIterable<Buffer>,
  createHasher: () => Hasher | Promise<Hasher>,
  check: (digest: Buffer) => void,
): AsyncGenerator<Buffer> {
  const hasher = await createHasher();
  for await (const chunk of chunks) {
    hasher.update(chunk);
    yield chunk;
  }
  check(hasher.digest());
}

/** The body without its framing, verified against `x-amz-content-sha256`. */
function content(
  { headers, body, signChunk }: DialectRequest,
  trailers: Map<string, string>,
): AsyncIterable<Buffer> {
  const declared = headerText(headers, 'x-amz-content-sha256') ?? UNSIGNED_PAYLOAD;
  const lengthText = headerText(headers, 'x-amz-decoded-content-length');
  const length = lengthText === undefined ? undefined : Number(lengthText);
  if (declared === UNSIGNED_PAYLOAD) return body;
  if (declared === 'STREAMING-UNSIGNED-PAYLOAD-TRAILER') return decodeChunks(body, { length }, trailers);
  if (signChunk && /^STREAMING-AWS4-HMAC-SHA256-PAYLOAD(-TRAILER)?$/.test(declared)) {
    return decodeChunks(body, { length, signChunk }, trailers);
  }
  if (!/^[0-9a-f]{64}$/i.test(declared)) {
    throw invalidArgument('x-amz-content-sha256', declared, 'is not a kind of payload that Weir reads');
  }
  return withDigestCheck(
    body,
    () => createHash('sha256'),
    (digest) => {
      if (digest.toString('hex') !== declared.toLowerCase()) throw new WeirError('XAmzContentSHA256Mismatch');
    },
  );
}

function namedChecksum({
  headers,
}: DialectRequest): [algorithm: string, createHasher: () => Hasher | Promise<Hasher>] | undefined {
  const trailer = headerText(headers, 'x-amz-trailer')?.toLowerCase();
  const named = [...CHECKSUMS].filter(
    ([algorithm]) => CHECKSUM + algorithm in headers || trailer === CHECKSUM + algorithm,
  );
  if (named.length > 1) throw new WeirError('InvalidRequest', 'Send one checksum only.');
  if (trailer && named.length === 0) {
    throw new WeirError('NotImplemented', `Weir does not implement the trailer ${trailer}.`);
  }
  return named[0];
}

export function readPayload(request: DialectRequest): Payload {
  const trailers = new Map<string, string>();
  const chunks = content(request, trailers);
  const named = namedChecksum(request);
  if (!named) return { chunks };

  const [algorithm, createHasher] = named;
  const declared = (): string =>
    headerText(request.headers, CHECKSUM + algorithm) ?? trailers.get(CHECKSUM + algorithm) ?? '';
  const checksum = (): Checksum => ({ algorithm, value: declared() });
  const checked = (bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> =>
    withDigestCheck(bytes, createHasher, (digest) => {
      const calculated = digest.toString('base64');
      if (calculated === declared()) return;
      const message = `The ${algorithm.toUpperCase()} you specified does not match the body.`;
      throw new WeirError('InvalidDigest', message, { CalculatedDigest: calculated });
    });
  if (request.operation !== 'CompleteMultipartUpload') return { chunks: checked(chunks), checksum };

  // Here the checksum is the whole object's. A composite one adds nothing to the parts' checksums, so it is not
  // verified.
  const ofParts =
    declared().includes('-') || headerText(request.headers, `${CHECKSUM}type`) !== 'FULL_OBJECT';
  const verifyObject = async (bytes: AsyncIterable<Buffer>): Promise<Checksum> => {
    for (const reading = checked(bytes); !(await reading.next()).done;);
    return checksum();
  };
  return ofParts ? { chunks } : { chunks, verifyObject };
}
