import { matchesWildcard } from '../base/wildcard.js';
import type { RefererSettings } from '../store/buckets/bucket-settings.js';

const DEFAULT_PORTS = new Map([
  ['http', '80'],
  ['https', '443'],
]);

interface UrlParts {
  scheme?: string;
  host: string;
  port?: string;
  /** The path and what follows it. */
  rest: string;
}

/** Splits a referer or a pattern, so that scheme, host, port and path are matched separately. */
function splitUrl(text: string, hostEnd: RegExp): UrlParts {
  const [prefix = '', scheme] = /^([a-z*?][a-z0-9+.*?-]*):\/\//i.exec(text) ?? [];
  const afterScheme = text.slice(prefix.length);
  const [authority = ''] = afterScheme.split(hostEnd, 1);
  const hostAndPort = authority.slice(authority.lastIndexOf('@') + 1).toLowerCase();
  const [suffix = '', port] = /:([\d*?]+)$/.exec(hostAndPort) ?? [];
  const host = hostAndPort.slice(0, hostAndPort.length - suffix.length);
  return { scheme: scheme?.toLowerCase(), host, port, rest: afterScheme.slice(authority.length) };
}

/** A pattern without a scheme or port matches any, and its path matches as a prefix. */
function matches(pattern: UrlParts, referer: UrlParts): boolean {
  const { scheme = '', port = DEFAULT_PORTS.get(scheme) ?? '' } = referer;
  return (
    matchesWildcard(pattern.scheme ?? '*', scheme) &&
    matchesWildcard(pattern.host, referer.host) &&
    matchesWildcard(pattern.port ?? '*', port) &&
    matchesWildcard(`${pattern.rest}*`, referer.rest.startsWith('/') ? referer.rest : `/${referer.rest}`)
  );
}

export function refererAllowed(settings: RefererSettings, referer: string | undefined): boolean {
  if (!referer) return settings.allowEmpty || settings.allowed.length === 0;

  const parts = splitUrl(referer, /[/?#\\]/);
  if (settings.ignorePath) parts.rest = '';
  else if (settings.ignoreQuery) parts.rest = parts.rest.replace(/[?#].*/s, '');
  const listedIn = (patterns: string[]): boolean =>
    patterns.some((pattern) => matches(splitUrl(pattern.trim(), /\//), parts));
  return !listedIn(settings.blocked) && (settings.allowed.length === 0 || listedIn(settings.allowed));
}
