import { parseAddress, type Address, type Resource } from '../http/address.js';
import { OSS } from '../oss/dialect.js';
import type { Services } from '../services.js';
import { findClaimCheck, type Authentication, type ClaimCheck } from './authenticate.js';
import { parseHeaderNames, type SignedRequest } from './claim.js';
import type { Dialect } from './dialect.js';
import { dialectOf } from './dialects.js';
import { findRoute } from './router.js';
import type { Route } from './routes.js';
import { isSelector } from './subresources.js';

/** What a request's line and headers say. Each part is worked out once, when it is first asked for. */
export class RequestHead {
  readonly dialect: Dialect;
  private parsed: Address | undefined;
  private check: ClaimCheck | null | undefined;
  private routed: { resource: Resource; route: Route } | undefined;

  constructor(
    private readonly request: Pick<SignedRequest, 'method' | 'headers'> & { url: string },
    private readonly services: Services,
  ) {
    const { url, headers } = request;
    const parameters = (url.match(/(?<=[?&])[^=&]+/g) ?? []).map((name) => name.toLowerCase());
    this.dialect = dialectOf(headers.authorization ?? '', parameters, Object.keys(headers));
  }

  get address(): Address {
    return (this.parsed ??= parseAddress(
      this.request.url,
      this.request.headers.host ?? '',
      this.services.hosts,
    ));
  }

  /** Whether it has been authenticated and routed, and no header but Host could have changed either. */
  get isSettledByUrl(): boolean {
    if (!this.routed || this.dialect !== OSS) return false;
    return parseHeaderNames(this.address.query.get('x-oss-additional-headers')).every(
      (name) => name === 'host',
    );
  }

  authenticate(): Authentication | Promise<Authentication> {
    if (this.check === undefined) this.check = this.findCheck() ?? null;
    return this.check?.verify(this.services) ?? { resource: this.address.readings[0] };
  }

  route(resource: Resource): Route {
    if (this.routed?.resource !== resource) {
      this.routed = { resource, route: findRoute(this.dialect, this.request, resource, this.address.query) };
    }
    return this.routed.route;
  }

  private findCheck(): ClaimCheck | undefined {
    const { dialect, request, address } = this;
    const { readings, query } = address;
    // A preflight comes with the signature of the request to follow, and a form carries its own.
    const isForm =
      request.method === 'POST' && readings[0].key === undefined && ![...query.keys()].some(isSelector);
    if (request.method === 'OPTIONS' || isForm) return undefined;
    return findClaimCheck(dialect, request, address, this.services.settings.region);
  }
}
