import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import type { Body, Checksum } from '../../store/model.js';
import { formatXml, type XmlDocument } from './xml-writer.js';

/** Those left undefined are not sent. */
export type ReplyHeaders = Record<string, string | number | undefined>;

/** What an operation answers. It has at most one of `xml`, `json` and `body`. */
export interface Reply {
  status?: number;
  headers?: ReplyHeaders;
  xml?: XmlDocument;
  json?: unknown;
  body?: Body;
  /** The client's own checksum of the object, for a dialect that reports it. */
  checksum?: Checksum;
}

export const NO_CONTENT: Reply = { status: 204 };

function contentOf({ xml, json, body }: Reply): { body?: Body; type?: string } {
  if (xml) return { body: Buffer.from(formatXml(xml)), type: 'application/xml' };
  if (json !== undefined) return { body: Buffer.from(JSON.stringify(json)), type: 'application/json' };
  return { body };
}

export function setHeaders(response: ServerResponse, headers: ReplyHeaders): void {
  for (const [name, value] of Object.entries(headers)) {
    if (value !== undefined) response.setHeader(name, value);
  }
}

export async function sendReply(response: ServerResponse, reply: Reply): Promise<void> {
  const { body, type } = contentOf(reply);
  const { 'Content-Length': length, ...headers } = reply.headers ?? {};
  const stream = body === undefined || Buffer.isBuffer(body) ? undefined : body[Symbol.asyncIterator]();
  try {
    // A body that cannot even start still gets a proper error document.
    const first = await stream?.next();
    const status = reply.status ?? 200;
    const ownLength =
      stream || status === 204 || status === 304 ? undefined : ((body as Buffer | undefined)?.length ?? 0);
    // The length goes last and the head is fixed here: once Node knows the length, it mangles a Content-Disposition.
    setHeaders(response, { 'Content-Type': type, ...headers, 'Content-Length': length ?? ownLength });
    response.writeHead(status);

    if (!stream || !first || first.done) response.end(stream ? undefined : body);
    else if (first.value.length === length) response.end(first.value);
    else {
      response.write(first.value);
      await pipeline({ [Symbol.asyncIterator]: () => stream }, response);
    }
  } finally {
    await stream?.return?.();
  }
}
