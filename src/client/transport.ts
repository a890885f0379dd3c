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
  /** Lets go of a body that was not read to its end. */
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
 * Takes the place of ali-oss's HTTP library, which turns the key `a/../b` into `b` and times a whole
 * transfer. Here the path goes out as it is, and only silence times out.
 */
export async function exchange(origin: URL, path: string, signed: SignedRequest): Promise<HttpReply> {
  const { method, headers, content, stream, customResponse, timeout } = signed;
  const unfit = Object.entries(headers).find(([, value]) => /[^\t -~]/.test(value));
  if (unfit) throw new ClientError('InvalidUsage', `${unfit[0]} must be plain ASCII text.`);
  const send = origin.protocol === 'https:' ? httpsRequest : httpRequest;
  const request = send(origin, { method, path, headers, timeout });
  const source = stream && Readable.from(stream, { objectMode: false });
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request.on('response', resolve).on('error', (error) => reject(unreachable(origin, error)));
    request.on('timeout', () => request.destroy(new Error(`silent for ${timeout / 1000} s`)));
    request.on('close', () => source?.destroy());
    // A file that cannot be read is not the network's fault.
    source?.on('error', reject).on('error', () => request.destroy());
    if (source) source.pipe(request);
    else request.end(content);
  });

  const status = response.statusCode ?? 0;
  const body = bodyOf(origin, response);
  const data = customResponse && status < 300 ? Buffer.alloc(0) : await buffer(body);
  // A refusal can arrive while the body is still going out.
  if (source && !request.writableEnded) request.destroy();
  return { status, headers: response.headers, data, body, close: () => response.destroy() };
}
