import { COS } from '../cos/dialect.js';
import type { Exchange } from '../http/exchange.js';
import { OSS } from '../oss/dialect.js';
import { S3 } from '../s3/dialect.js';
import type { Dialect } from './dialect.js';

const DIALECTS = [OSS, S3, COS];

/** The signature decides, and failing that the names of headers, parameters or form fields. OSS is the default. */
export function dialectOf(authorization: string, signedBy: string[], names: string[]): Dialect {
  const among = (evidence: string[]): Dialect | undefined =>
    DIALECTS.find((dialect) => dialect.recognises(authorization, evidence));
  return among([]) ?? among(signedBy) ?? among(names) ?? OSS;
}

/** From here on, the response and any error are in this dialect. */
export function speak(exchange: Exchange, dialect: Dialect): void {
  const { response, requestId } = exchange;
  for (const { prefix } of DIALECTS) response.removeHeader(`${prefix}request-id`);
  response.setHeader('Server', dialect.server).setHeader(`${dialect.prefix}request-id`, requestId);
  exchange.explain = (error) => dialect.errorReply(error, exchange);
  exchange.translateReply = (reply) => dialect.translateReply(reply, exchange);
}
