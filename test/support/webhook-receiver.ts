import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

export const SECRET = 'a-secret-for-webhooks';

/** Accepts events whose signature is right while `status` is 200. With a status of 0 it never answers. */
export async function webhookReceiver(status = 200) {
  const state = { status, attempts: [], events: [], url: '', secret: SECRET };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const hmac = createHmac('sha256', SECRET).update(`${request.headers['x-weir-timestamp']}.${body}`);
    const signed = request.headers['x-weir-signature'] === `sha256=${hmac.digest('hex')}`;
    state.attempts.push(JSON.parse(body));
    if (signed && state.status === 200) state.events.push(JSON.parse(body));
    if (state.status > 0) response.writeHead(state.status).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}/hook?token=hidden` });
}
