import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { SECOND } from '../../../../base/clock.js';
import { messageOf, WeirError } from '../../../../base/errors.js';
import { percentDecode } from '../../../../base/text.js';
import type { StoredObject } from '../../../../store/model.js';
import type { Call } from '../../../dispatch/call.js';
import { parseJson } from '../../../http/json-reader.js';
import { serviceOrigin, serviceUrl } from '../../../http/public-urls.js';
import type { Reply } from '../../../http/reply.js';
import { readAtMost } from '../../../http/request-body.js';
import { errorReply } from '../../../oss/error-reply.js';
import { fillTemplate, type Callback } from './callback.js';

const TIMEOUT_MS = 5 * SECOND;
const MAX_REPLY_BYTES = 1024 * 1024;

async function systemVariablesOf(
  call: Call,
  { template }: Callback,
  object: StoredObject,
): Promise<Record<string, string | number>> {
  const source = { size: object.size, read: () => call.store.objects.readAll(object) };
  // The object is stored by now, so an image that cannot be read only leaves its variables empty.
  const image = template.includes('${imageInfo.')
    ? await call.services.images.describe(source).catch(() => undefined)
    : undefined;
  return {
    bucket: call.bucketName,
    object: object.key,
    etag: object.etag,
    size: object.size,
    mimeType: object.attributes.headers['content-type'] ?? 'application/octet-stream',
    crc64: object.crc64.toString(),
    contentMd5: object.type === 'Normal' ? Buffer.from(object.etag, 'hex').toString('base64') : '',
    clientIp: call.requester.sourceIp,
    reqId: call.exchange.requestId,
    operation: call.exchange.operation ?? '',
    ...(image && {
      'imageInfo.height': image.height,
      'imageInfo.width': image.width,
      'imageInfo.format': image.format,
    }),
  };
}

/** Redirects are not followed: they could lead off the allowed hosts. */
async function post(url: URL, headers: OutgoingHttpHeaders, body: string): Promise<Buffer> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, {
    method: 'POST',
    headers,
    signal,
    agent: false,
  });
  try {
    // Errors after the response has started are reported by its stream.
    const [response] = (await once(request.on('error', () => undefined).end(body), 'response')) as [
      IncomingMessage,
    ];
    if (response.statusCode !== 200) throw new Error(`Error status : ${response.statusCode ?? 0}.`);
    const reply = await readAtMost(response, MAX_REPLY_BYTES, 'CallbackFailed');
    // It is only passed on, so any JSON will do.
    parseJson(reply, 'CallbackFailed', 'The reply', JSON.parse);
    return reply;
  } catch (error) {
    throw signal.aborted ? new Error('No reply came within 5 seconds.') : error;
  } finally {
    request.destroy();
  }
}

/** Sends the upload callback, if any. Its response replaces the body of the default reply. */
export async function withCallback(
  call: Call,
  callback: Callback | undefined,
  object: StoredObject,
  defaultReply: Reply,
): Promise<Reply> {
  if (!callback) return defaultReply;
  const { origin, services, exchange } = call;
  const body = fillTemplate(callback, await systemVariablesOf(call, callback, object));
  const keyUrl = `${serviceUrl(serviceOrigin(origin, call.bucketName))}/-/admin/callback-key`;

  let failure: unknown;
  for (const url of callback.urls) {
    try {
      const path = percentDecode(url.pathname) ?? url.pathname;
      const headers = {
        Host: callback.host ?? url.host,
        Authorization: await services.callbackKey.sign(`${path}${url.search}\n${body}`),
        'Content-Type': callback.contentType,
        'x-oss-pub-key-url': Buffer.from(keyUrl).toString('base64'),
        'x-oss-bucket': call.bucketName,
        'x-oss-request-id': exchange.requestId,
        'x-oss-tag': 'CALLBACK',
      };
      return {
        headers: { ...defaultReply.headers, 'Content-Type': 'application/json' },
        body: await post(url, headers, body),
      };
    } catch (error) {
      failure = error;
    }
  }
  const reply = errorReply(new WeirError('CallbackFailed', messageOf(failure)), exchange);
  return { ...reply, headers: { ...defaultReply.headers, ...reply.headers } };
}
