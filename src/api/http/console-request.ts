import type { Exchange } from './exchange.js';

/** The share page is left out, since any site may embed it. */
const CONSOLE_PAGE = /^\/-\/console\/(?!watch$)/;

/** Whether one of this server's console pages made the request. A page cannot name another origin as its referer. */
export function comesFromConsole({ request, services }: Exchange): boolean {
  const { referer = '', host = '', 'sec-fetch-site': site } = request.headers;
  const page = URL.parse(referer);
  if (!page || !CONSOLE_PAGE.test(page.pathname)) return false;
  // Under a bucket's own host name, that path is a stored object.
  if ([host, page.host].some((name) => services.hosts.read(name).bucket !== undefined)) return false;
  // Browsers send this over HTTPS, and it is correct even if a proxy has changed the Host header.
  if (site !== undefined) return site === 'same-origin';
  const ownHosts = [host, request.host, services.publicOrigin?.http];
  return ownHosts.some((own) => own && URL.parse(`${page.protocol}//${own}`)?.host === page.host);
}
