import { unreachable } from './errors';

export interface Transfer {
  method: string;
  headers: Record<string, string>;
  body?: string | Blob;
  signal?: AbortSignal;
  /** Called with the number of body bytes sent so far. */
  onProgress?: (sent: number) => void;
}

/** `fetch` cannot report an upload's progress. */
function sendWithProgress(
  url: string,
  { method, headers, body, signal, onProgress }: Transfer,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    const abort = (): void => request.abort();
    request.open(method, url);
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded }) => onProgress?.(loaded);
    request.onloadend = () => {
      signal?.removeEventListener('abort', abort);
      const received = ['Date', 'ETag'].map((name): [string, string] => [
        name,
        request.getResponseHeader(name) ?? '',
      ]);
      if (request.status === 0) reject(unreachable());
      else resolve(new Response(request.responseText || null, { status: request.status, headers: received }));
    };
    signal?.addEventListener('abort', abort);
    request.send(body);
  });
}

export async function transfer(url: string, options: Transfer): Promise<Response> {
  try {
    return await (options.onProgress
      ? sendWithProgress(url, options)
      : fetch(url, { ...options, cache: 'no-store' }));
  } catch {
    options.signal?.throwIfAborted();
    throw unreachable();
  }
}
