import { IncomingMessage } from 'node:http';
import type { IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';

/** How Node's HTTP/1 parser fills in `headers`, with its rules for repeated names. */
interface HeaderSink {
  _addHeaderLines(lines: string[], count: number): void;
}

/** Names and values in turn, as HTTP/1.1 would have carried them. Signatures cover them in that form. */
function headerLines(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, raw: string[]): string[] {
  const authority = headers[':authority'];
  // Of two Host headers, the first counts.
  const lines = authority === undefined ? [] : ['host', authority];
  for (let at = 0; at < raw.length; at += 2) {
    const [name = '', value = ''] = [raw[at], raw[at + 1]];
    if (!name.startsWith(':')) lines.push(name, value);
  }
  if (headers['content-length'] !== undefined) return lines;
  if (!stream.endAfterHeaders) lines.push('transfer-encoding', 'chunked');
  else if (/^(PUT|POST)$/.test(headers[':method'] ?? '')) lines.push('content-length', '0');
  return lines;
}

/**
 * An HTTP/2 stream as an ordinary request. Node's own Http2ServerRequest cannot take Express's prototype, and ends an
 * interrupted body as if it were complete.
 */
export class Http2Request extends IncomingMessage {
  constructor(
    socket: Socket,
    private readonly stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    rawHeaders: string[],
  ) {
    super(socket);
    this.method = headers[':method'];
    this.url = headers[':path'];
    this.httpVersion = '2.0';
    this.httpVersionMajor = 2;
    this.httpVersionMinor = 0;
    const lines = headerLines(stream, headers, rawHeaders);
    (this as unknown as HeaderSink)._addHeaderLines(lines, lines.length);

    // No operation reads such a body, and it would sit in memory for as long as the reply takes.
    const ignoresBody = this.method === 'GET' || this.method === 'HEAD';
    stream.on('data', (chunk: Buffer) => {
      if (!ignoresBody && !this.push(chunk)) stream.pause();
    });
    stream.on('end', () => {
      // A stream that was reset ends too.
      if (stream.closed) stream.destroy();
      else if (!this.complete) this.finish();
    });
    // Not at once: this event comes before Node queues its reset, and without that it sends empty frames for ever.
    stream.on('aborted', () => setImmediate(() => stream.destroy()));
    stream.on('close', () => this.destroy());
    if (stream.endAfterHeaders) this.finish();
  }

  override _read(): void {
    this.stream.resume();
  }

  /** Leaves the connection to its other streams. An unfinished body is stopped once the reply has been sent. */
  override _destroy(_error: Error | null, done: () => void): void {
    const { stream } = this;
    if (!this.complete) {
      if (stream.writableFinished) stream.destroy();
      else stream.once('finish', () => stream.destroy());
    }
    done();
  }

  private finish(): void {
    this.complete = true;
    this.push(null);
  }
}
