import type { Request } from 'express';
import { plainAddress, type Identity, type Requester } from '../../access/requester.js';
import { comesFromConsole } from './console-request.js';
import type { Exchange } from './exchange.js';

/** Who is asking. The address and the scheme are weighed against the trusted proxies only if a policy asks. */
export class HttpRequester implements Requester {
  readonly followsLink: boolean;
  private readonly request: Request;

  constructor(
    exchange: Exchange,
    readonly identity: Identity | undefined,
    followsLink: boolean,
  ) {
    this.request = exchange.request;
    // The console's images and videos cannot send a header, so it signs their URLs. They are no hotlinks.
    this.followsLink = followsLink && !(identity?.session && comesFromConsole(exchange));
  }

  get userAgent(): string | undefined {
    return this.request.headers['user-agent'];
  }

  get referer(): string | undefined {
    return this.request.headers.referer;
  }

  get sourceIp(): string {
    return plainAddress(this.request.ip ?? '');
  }

  get secure(): boolean {
    return this.request.secure;
  }
}
