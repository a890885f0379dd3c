import { pipeline } from 'node:stream';
import { constants, createGzip, gzipSync } from 'node:zlib';
import type { Body } from '../../store/model.js';
import type { Exchange } from '../http/exchange.js';
import type { ReplyHeaders } from '../http/reply.js';

/** Whether the client prefers gzip to the plain bytes. */
export function acceptsGzip({ request }: Exchange): boolean {
  const accepted = request.headers['accept-encoding'];
  if (accepted === undefined) return false;
  // What browsers send needs no parsing.
  return /^gzip(,[^;]*)?$/.test(accepted) || request.acceptsEncodings('gzip', 'identity') === 'gzip';
}

/** For both forms of a reply that may be compressed. Keeps the `Vary` of CORS. */
export function varyByEncoding({ headers }: Exchange): ReplyHeaders {
  return { Vary: headers.Vary === undefined ? 'Accept-Encoding' : `${headers.Vary}, Accept-Encoding` };
}

/** Replaces the headers that describe the plain bytes. A weak ETag revalidates, but is not taken for a checksum. */
export function gzipHeaders(etag?: ReplyHeaders[string]): ReplyHeaders {
  return {
    'Content-Encoding': 'gzip',
    'Content-Length': undefined,
    'Content-MD5': undefined,
    ETag: etag && `W/${etag}`,
  };
}

export async function* gzipStream(body: Body): AsyncGenerator<Buffer> {
  // A failure destroys the gzip stream, and so reaches whoever reads it.
  yield* pipeline(
    Buffer.isBuffer(body) ? [body] : body,
    createGzip(),
    () => undefined,
  ) as AsyncIterable<Buffer>;
}

/** For short text, which must not wait behind the disk in the thread pool. */
export function gzipNow(bytes: Buffer): Buffer {
  // zlib returns a slice of a larger buffer, all of which a cache would keep alive.
  return Buffer.from(gzipSync(bytes, { level: constants.Z_BEST_SPEED }));
}
