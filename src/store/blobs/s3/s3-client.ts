import { S3Client } from '@aws-sdk/client-s3';
import { SECOND } from '../../../base/clock.js';
import { withDeadline } from '../../../base/deadline.js';
import { messageOf, systemCode, WeirError } from '../../../base/errors.js';
import type { ClusterSettings } from '../../../config/cluster.js';

/** The time limit for a response or its next bytes, retries included. */
const RESPONSE_TIMEOUT_MS = 5 * SECOND;
/** A request with a body gets extra time, calculated at this transfer rate. */
const MIN_BYTES_PER_MS = 500;

export function openS3Client(settings: ClusterSettings): S3Client {
  // A slow viewer keeps its socket for as long as it reads, so their number is not limited.
  const sockets = { keepAlive: true, maxSockets: Infinity, maxFreeSockets: 64, timeout: 30 * SECOND };
  // The SDK looks up any omitted option in the environment, in ~/.aws or at a metadata service.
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

export function withTimeout<Result>(
  request: (options: { abortSignal: AbortSignal }) => Promise<Result>,
  bodyBytes = 0,
): Promise<Result> {
  const ms = RESPONSE_TIMEOUT_MS + bodyBytes / MIN_BYTES_PER_MS;
  const timeoutError = (): Error => new Error('no answer in time');
  return withDeadline({ ms, timeoutError, signals: [] }, (abortSignal) => request({ abortSignal }));
}

/** Reports every failure as `ServiceUnavailable`, even a 4xx from S3: Weir's client cannot correct it. */
export function orUnavailable<Result>(
  request: (options: { abortSignal: AbortSignal }) => Promise<Result>,
  bodyBytes = 0,
): Promise<Result> {
  return withTimeout(request, bodyBytes).catch((error: unknown) => Promise.reject(unavailable(error)));
}
