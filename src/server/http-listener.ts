import { createServer, IncomingMessage, ServerResponse, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Express } from 'express';
import { SECOND } from '../base/clock.js';
import type { ProtocolSwitch } from './protocol-switch.js';
import { inGroups } from './request-groups.js';

const HEADERS_MS = 30 * SECOND;
/** Longer than the usual 60 s of a load balancer, so that it is always the one to close. */
const KEEP_ALIVE_MS = 65 * SECOND;
const SHUTDOWN_MS = 25 * SECOND;

/** Express sets the prototype of every request and response, which is slow unless they already have it. */
function messageClassesFor(app: Express): {
  IncomingMessage: typeof IncomingMessage;
  ServerResponse: typeof ServerResponse;
} {
  class Request extends IncomingMessage {}
  class Response<Incoming extends IncomingMessage> extends ServerResponse<Incoming> {}
  Object.setPrototypeOf(Request.prototype, app.request);
  Object.setPrototypeOf(Response.prototype, app.response);
  Object.assign(app, { request: Request.prototype, response: Response.prototype });
  return { IncomingMessage: Request, ServerResponse: Response };
}

/** The HTTP port. `protocols` diverts RTMP connections that arrive on it. */
export class HttpListener {
  readonly server: Server;
  private closing = false;

  constructor(app: Express, protocols: ProtocolSwitch, idleMs: number) {
    const headersMs = Math.min(HEADERS_MS, idleMs);
    this.server = createServer({
      ...messageClassesFor(app),
      maxHeaderSize: 32 * 1024,
      headersTimeout: headersMs,
      connectionsCheckingInterval: Math.ceil(headersMs / 6),
      keepAliveTimeout: KEEP_ALIVE_MS,
      // An upload may take any time as long as data keeps arriving.
      requestTimeout: 0,
    });
    this.server.timeout = idleMs;

    const serve = inGroups((request, response) => {
      if (this.closing) response.setHeader('Connection', 'close');
      response.on('timeout', () => {
        const serverIsWorking = request.complete && !response.headersSent;
        if (!serverIsWorking) response.destroy();
      });
      app(request, response);
    });
    this.server.on('request', serve).on('checkContinue', serve);

    const [acceptHttp] = this.server.listeners('connection') as ((socket: Socket) => void)[];
    this.server.removeAllListeners('connection').on('connection', (socket: Socket) => {
      protocols.accept(socket, (http) => acceptHttp?.call(this.server, http));
    });
  }

  /** Lets requests under way finish, for as long as a service manager is likely to wait. */
  async close(): Promise<void> {
    this.closing = true;
    const closed = new Promise((resolve) => this.server.close(resolve));
    const sweep = setInterval(() => this.server.closeIdleConnections(), 50);
    const deadline = setTimeout(() => this.server.closeAllConnections(), SHUTDOWN_MS);
    await closed;
    clearInterval(sweep);
    clearTimeout(deadline);
  }
}
