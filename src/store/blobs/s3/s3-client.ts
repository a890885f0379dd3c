import { S3Client } from '@aws-sdk/client-s3';
import { SECOND } from '../../../base/clock.js';
import { withDeadline } from '../../../base/deadline.js';
import { messageOf, systemCode, WeirError } from '../../../base/errors.js';
import type { ClusterSettings } from '../../../config/cluster.js';

/** For an answer or the next bytes of one, retries included. */
const ANSWER_MS = 5 * SECOND;
/** A request with a body gets longer, as if the link were this slow. */
const MIN_BYTES_PER_MS = 500;

export function openS3Client(settings: ClusterSettings): S3Client {
  // A slow viewer keeps its socket for as long as it reads, so their number is not limited.
  const sockets = { keepAlive: true, maxSockets: Infinity, maxFreeSockets: 64, timeout: 30 * SECOND };
  // What is left out here, the SDK looks for in the environment, in ~/.aws or at a metadata service.
  return new S3Client({
    endpoint: settings.s3Endpoint,
    region: settings.s3Region,
    credentials: { accessKeyId: settings.s3AccessKeyId, secretAccessKey: settings.s3SecretAccessKey },
    authSchemePreference: ['sigv4'],
    defaultsMode: 'standard',
    retryMode: 'standard',
    maxAttempts: 3,
    forcePathStyle: true,
    useArnRegion: false,
    useDualstackEndpoint: false,
    useFipsEndpoint: false,
    disableS3ExpressSessionAuth: true,
    userAgentAppId: 'weir',
    // Not every store knows the newer checksums, and the signature already covers the body.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
    requestHandler: { httpAgent: sockets, httpsAgent: sockets },
  });
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** Only a summary of the cause is kept: the SDK's errors can carry the signed request. */
export function unavailable(cause: unknown): WeirError {
  const status = statusOf(cause);
  const reason = status ? `${(cause as Error).name} (${status})` : messageOf(cause) || systemCode(cause);
  const error = new WeirError('ServiceUnavailable', 'The blob store is not available. Try again shortly.');
  return Object.assign(error, { cause: new Error(reason) });
}

export function inTime<Result>(
  request: (options: { abortSignal: AbortSignal }) => Promise<Result>,
  bodyBytes = 0,
): Promise<Result> {
  const ms = ANSWER_MS + bodyBytes / MIN_BYTES_PER_MS;
  const late = (): Error => new Error('no answer in time');
  return withDeadline({ ms, late, signals: [] }, (abortSignal) => request({ abortSignal }));
}

/** Any failure, a refusal too, is nothing that Weir's own client could mend. */
export function orUnavailable<Result>(
  request: (options: { abortSignal: AbortSignal }) => Promise<Result>,
  bodyBytes = 0,
): Promise<Result> {
  return inTime(request, bodyBytes).catch((error: unknown) => Promise.reject(unavailable(error)));
}
