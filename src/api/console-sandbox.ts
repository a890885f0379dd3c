import { WeirError } from '../base/errors.js';
import type { Exchange } from './http/exchange.js';
import type { Reply } from './http/reply.js';

/**
 * Types that run no script in the page's origin, and whose viewers a sandbox would break. The whole value must
 * match: a browser reads "video/x+xml" as XML, and "video/mp4, text/html" as HTML.
 */
const PASSIVE_TYPE =
  /^(application\/(pdf|(vnd\.apple\.|x-)mpegurl)|(video|audio)\/[\w.-]+|image\/(png|jpeg|gif|webp|avif|bmp))(; ?\w+=[\w.-]+)*$/i;

/**
 * Serves the storage API on the console's origin. A stored page opened there runs no scripts and gets a separate
 * origin.
 */
export async function serveSandboxed(
  exchange: Exchange,
  serve: (exchange: Exchange) => Promise<Reply>,
): Promise<Reply> {
  const { request, headers } = exchange;
  headers['Content-Security-Policy'] = 'sandbox';
  headers['X-Content-Type-Options'] = 'nosniff';
  if (request.headers['service-worker'] !== undefined) {
    throw new WeirError(
      'AccessDenied',
      "An object can be a service worker only on its bucket's own host name.",
    );
  }
  const reply = await serve(exchange);
  // This is the type as it is sent, after any response-content-type.
  if (PASSIVE_TYPE.test(String(reply.headers?.['Content-Type']))) {
    headers['Content-Security-Policy'] = undefined;
  }
  return reply;
}
