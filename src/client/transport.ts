import { request as httpRequest, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { messageOf, systemCode } from '../base/errors.js';
import { ClientError } from './errors.js';

/** A request as ali-oss hands it to its HTTP library. */
export interface SignedRequest {
  method: string;
  headers: Record<string, string>;
  content?: Buffer;
  stream?: AsyncIterable<Uint8Array>;
  customResponse?: boolean;
  timeout: number;
}

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  /** Empty if the body was asked for as a stream. */
  data: Buffer;
  body: AsyncIterable<Buffer>;
  /** Releases a body that was not read to its end. */
  close: () => void;
}

function unreachable(origin: URL, error: unknown): ClientError {
  const reason = systemCode(error) ?? messageOf(error);
  return new ClientError('Unreachable', `The connection to ${origin.origin} failed: ${reason}.`);
}

async function* bodyOf(origin: URL, response: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    yield* response as AsyncIterable<Buffer>;
  } catch (error) {
    throw unreachable(origin, error);
  }
}

/**
 * Replaces ali-oss's HTTP library, which normalises the key `a/../b` to `b` and applies its timeout to the
 * whole transfer. Here the path is sent unchanged, and the timeout is an idle timeout.
 */
export async function exchange(origin: URL, path: string, signed: SignedRequest): Promise<HttpReply> {
  const { method, headers, content, stream, customResponse, timeout } = signed;
  const nonAscii = Object.entries(headers).find(([, value]) => /[^\t -~]/.test(value));
  if (nonAscii) throw new ClientError('InvalidUsage', `${nonAscii[0]} must be plain ASCII text.`);
  const send = origin.protocol === 'https:' ? httpsRequest : httpRequest;
  const request = send(origin, { method, path, headers, timeout });
  const source = stream && Readable.from(stream, { objectMode: false });
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request.on('response', resolve).on('error', (error) => reject(unreachable(origin, error)));
    request.on('timeout', () => request.destroy(new Error(`silent for ${timeout / 1000} s`)));
    request.on('close', () => source?.destroy());
    // An error from reading the file is passed on as it is, and not as `Unreachable`.
    source?.on('error', reject).on('error', () => request.destroy());
    if (source) source.pipe(request);
    else request.end(content);
  });

  const status = response.statusCode ?? 0;
  const body = bodyOf(origin, response);
  const data = customResponse && status < 300 ? Buffer.alloc(0) : await buffer(body);
  // An error reply can arrive while the body is still being sent.
  if (source && !request.writableEnded) request.destroy();
  return { status, headers: response.headers, data, body, close: () => response.destroy() };
}
