import { ServerResponse, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';

type Callback = (error?: Error | null) => void;

/** HTTP/1.1 ignores these spaces, and in HTTP/2 they make the reply malformed. */
const OUTER_SPACE = /^[ \t]+|(?<![ \t])[ \t]+$/g;

/** The body and the callback among the arguments of `write` or `end`. Text is always UTF-8 here. */
function writeArguments(given: unknown[]): { chunk?: string | Uint8Array; done?: Callback } {
  const [first] = given;
  return {
    chunk: typeof first === 'string' || first instanceof Uint8Array ? first : undefined,
    done: given.find((each): each is Callback => typeof each === 'function'),
  };
}

/** An ordinary response that is sent on an HTTP/2 stream. The base class keeps and validates the headers. */
export class Http2Response extends ServerResponse {
  constructor(
    request: IncomingMessage,
    private readonly stream: ServerHttp2Stream,
  ) {
    super(request);
    stream.on('drain', () => this.emit('drain')).on('timeout', () => this.emit('timeout'));
    stream.on('close', () => {
      // Finished even if it was cut short, or express.static would leave its file open.
      Object.assign(this, { destroyed: true, finished: true });
      this.emit('finish');
      this.emit('close');
    });
  }

  private get isOpen(): boolean {
    return !this.stream.closed && !this.stream.destroyed;
  }

  override writeContinue(): void {
    if (this.isOpen && !this.headersSent) this.stream.additionalHeaders({ ':status': 100 });
  }

  /** Takes headers as `sendReply` gives them: names and values in turn, after the status text. */
  override writeHead(status: number, _text?: unknown, list: unknown = []): this {
    const lines = list as string[];
    super.writeHead(status, lines);
    const headers: OutgoingHttpHeaders = this.getHeaders();
    for (let at = 0; at < lines.length; at += 2) {
      const [name = '', value = ''] = [lines[at], lines[at + 1]];
      headers[name.toLowerCase()] = value.replace(OUTER_SPACE, '');
    }
    delete headers.connection;
    headers[':status'] = status;
    if (this.isOpen) this.stream.respond(headers);
    return this;
  }

  override write(...given: unknown[]): boolean {
    const { chunk = '', done } = writeArguments(given);
    if (!this.headersSent) this.writeHead(this.statusCode);
    // Node ends the stream with the headers of a reply that can have no body, such as one to HEAD.
    if (chunk.length > 0 && this.isOpen && !this.stream.writableEnded) return this.stream.write(chunk, done);
    if (done) process.nextTick(done, this.isOpen ? undefined : new Error('The stream is closed.'));
    return this.isOpen;
  }

  override end(...given: unknown[]): this {
    if (this.writableEnded) return this;
    this.write(...given);
    // What `writableEnded` reports.
    Object.assign(this, { finished: true });
    this.stream.end();
    this.req.resume();
    return this;
  }

  /** Without an error the reset would say NO_ERROR, and the client might take the body for complete. */
  override destroy(error = new Error('The reply was cut short.')): this {
    this.destroyed = true;
    this.stream.destroy(error);
    return this;
  }
}
