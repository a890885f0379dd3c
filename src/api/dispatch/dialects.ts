import { COS } from '../cos/dialect.js';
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
