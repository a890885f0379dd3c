import { once } from 'node:events';
import { connect } from 'node:http2';
import { onTestFinished } from 'vitest';
import { makeCertificate } from '../support/certificate.js';
import { raw, signRequest } from '../support/raw-client.js';
import { ownServer } from '../support/server.js';
import { scratchDirectory } from '../support/store.js';

export const MIB = 1024 * 1024;

/** A server with a certificate and a public bucket, `demo`. */
export async function tlsServer(flags = {}) {
  const files = makeCertificate(scratchDirectory());
  const server = await ownServer({ ...files, ...flags });
  await raw(server, 'PUT', '/demo/', { headers: { 'x-oss-acl': 'public-read' } });
  return { ...server, ...files, origin: `https://127.0.0.1:${server.port}` };
}

/** One HTTP/2 connection. `open` starts a signed request, and `call` makes a whole one. */
export async function connectTo(server, options = {}) {
  const session = connect(`https://127.0.0.1:${server.port}`, {
    rejectUnauthorized: false,
    maxSessionMemory: 1000,
    ...options,
  });
  onTestFinished(() => session.destroy());
  await once(session, 'remoteSettings');
  session.on('error', () => undefined);

  function open(method, key, given = {}) {
    const { path, headers } = signRequest(server, method, `/demo/${key}`, given);
    const { host, ...rest } = headers;
    const leaving = new AbortController();
    const stream = session.request(
      { ':method': method, ':path': path, ':authority': host, ...rest },
      { endStream: /^(GET|HEAD)$/.test(method) && !given.withBody, signal: leaving.signal },
    );
    return Object.assign(
      stream.on('error', () => undefined),
      { cancel: () => leaving.abort() },
    );
  }
  function call(method, key, given = {}) {
    const stream = open(method, key, given);
    if (!stream.writableEnded) stream.end(given.body);
    return replyTo(stream);
  }
  return { session, open, call };
}

export async function replyTo(stream) {
  const [headers] = await once(stream, 'response');
  const chunks = [];
  await once(
    stream.on('data', (chunk) => chunks.push(chunk)),
    'end',
  );
  return { status: headers[':status'], headers, bytes: Buffer.concat(chunks) };
}

export const closed = (stream) => new Promise((resolve) => stream.once('close', resolve));
