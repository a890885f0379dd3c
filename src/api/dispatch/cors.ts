import type { IncomingMessage } from 'node:http';
import { WeirError } from '../../base/errors.js';
import { splitOnce } from '../../base/text.js';
import type { CorsRule, CorsSettings } from '../../store/buckets/bucket-settings.js';
import type { ReplyHeaders } from '../http/reply.js';

/** A pattern has at most one `*`. */
function matches(pattern: string, text: string): boolean {
  const [head, tail] = splitOnce(pattern.toLowerCase(), '*');
  const lower = text.toLowerCase();
  return tail === undefined
    ? lower === head
    : lower.startsWith(head) && lower.slice(head.length).endsWith(tail);
}

function findRule(
  cors: CorsSettings | undefined,
  origin: string,
  method: string,
  headers: string[],
): CorsRule | undefined {
  return cors?.rules.find(
    (rule) =>
      rule.methods.includes(method) &&
      rule.origins.some((pattern) => matches(pattern, origin)) &&
      headers.every((header) => rule.allowedHeaders.some((pattern) => matches(pattern, header))),
  );
}

function grant(rule: CorsRule, origin: string): ReplyHeaders {
  const toAll = rule.origins.includes('*');
  return {
    'Access-Control-Allow-Origin': toAll ? '*' : origin,
    'Access-Control-Allow-Credentials': toAll ? undefined : 'true',
    'Access-Control-Allow-Methods': rule.methods.join(', '),
    'Access-Control-Expose-Headers': rule.exposedHeaders.join(', ') || undefined,
    'Access-Control-Max-Age': rule.maxAgeSeconds,
    Vary: toAll ? undefined : 'Origin',
  };
}

/** The CORS headers of an ordinary request. Errors carry them too, or a page could not read the error. */
export function corsHeaders(
  cors: CorsSettings,
  { method = '', headers: { origin } }: IncomingMessage,
): ReplyHeaders {
  const rule = origin === undefined ? undefined : findRule(cors, origin, method, []);
  return { ...(rule && grant(rule, origin ?? '')), ...(cors.alwaysVary && { Vary: 'Origin' }) };
}

export function preflightHeaders(cors: CorsSettings | undefined, { headers }: IncomingMessage): ReplyHeaders {
  const {
    origin,
    'access-control-request-method': method,
    'access-control-request-headers': list = '',
  } = headers;
  if (!origin || !method) {
    throw new WeirError('BadRequest', 'A preflight needs Origin and Access-Control-Request-Method.');
  }
  const requested = list
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean);
  const rule = findRule(cors, origin, method, requested);
  if (!rule) throw new WeirError('AccessForbidden', undefined, { Method: method });
  return { ...grant(rule, origin), 'Access-Control-Allow-Headers': requested.join(', ') || undefined };
}
