import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  performServerHandshake,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
  type ServerOptions,
} from 'node:http2';
import type { Socket } from 'node:net';
import { Http2Request } from './request.js';
import { Http2Response } from './response.js';
import { transportOver } from './transport.js';
import { MAX_STREAM_WINDOW, UploadWindows } from './upload-windows.js';

/** nghttp2 adds its own limits on resets, CONTINUATION frames and unanswered pings. */
const SESSION_OPTIONS: ServerOptions = {
  settings: {
    maxConcurrentStreams: 100,
    // Above `maxHeaderSize`, since it counts 32 bytes more for each header, and binds only once acknowledged.
    maxHeaderListSize: 64 * 1024,
    initialWindowSize: MAX_STREAM_WINDOW,
  },
  maxHeaderListPairs: 2000,
  // Off, in effect. Node goes on counting the unsent bytes of cancelled replies, and would end up refusing every stream.
  maxSessionMemory: 2 ** 31,
};

interface Limits {
  maxHeaderSize: number;
  /** For a request that stands still. */
  idleMs: number;
  /** For a connection without traffic. */
  keepAliveMs: number;
}

const ignore = (): void => undefined;

/** The HTTP/2 connections. Each stream is served as an ordinary request and response. */
export class Http2Sessions {
  private readonly open = new Map<Socket, ServerHttp2Session>();

  constructor(
    private readonly serve: (request: IncomingMessage, response: ServerResponse) => void,
    private readonly limits: Limits,
  ) {}

  /** The TLS handshake must be over. */
  accept(socket: Socket): void {
    const session = performServerHandshake(transportOver(socket, this.limits.idleMs), SESSION_OPTIONS);
    const windows = new UploadWindows(session);
    this.open.set(socket, session);
    socket.once('close', () => this.open.delete(socket));
    socket.on('data', () => {
      if (windows.areIgnored) socket.destroy();
    });

    // A failed session or stream also closes, which its requests see.
    session.on('error', ignore).on('timeout', () => session.close());
    session.setTimeout(this.limits.keepAliveMs);
    session.on(
      'stream',
      (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, rawHeaders: string[]) => {
        stream.on('error', ignore);
        if (stream.closed || stream.destroyed) return void stream.destroy();
        const refusal = this.refusalOf(headers, rawHeaders);
        if (refusal) stream.respond({ ':status': refusal }, { endStream: true });
        else {
          windows.add(stream, headers['content-length']);
          stream.setTimeout(this.limits.idleMs);
          const request = new Http2Request(socket, stream, headers, rawHeaders);
          this.serve(request, new Http2Response(request, stream));
        }
      },
    );
  }

  /** Sends GOAWAY. Each connection closes when its requests are over. */
  close(): void {
    for (const session of this.open.values()) session.close();
  }

  destroy(): void {
    for (const socket of this.open.keys()) socket.destroy();
  }

  /** The status for a request that Node's HTTP/1 server would not pass on either. */
  private refusalOf(headers: IncomingHttpHeaders, rawHeaders: string[]): number | undefined {
    if (headers[':method'] === 'CONNECT') return 405;
    const size = rawHeaders.reduce((sum, text) => sum + text.length, 0);
    return size > this.limits.maxHeaderSize ? 431 : undefined;
  }
}
