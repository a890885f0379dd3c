import { once } from 'node:events';
import { createServer } from 'node:net';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { RtmpServer } from '../../src/live/sources/rtmp/rtmp-server.js';

/**
 * An RtmpServer on a loopback port, until the test ends. `publishes` records what each publish delivered.
 * `decide` runs before a publish is accepted, `write` after each tag, and `listen` makes the listener.
 */
export async function startRtmp({ limits, decide, write, listen = createServer } = {}) {
  const publishes = [];
  const logs = [];
  const server = new RtmpServer({
    limits,
    log: pino({}, { write: (line) => logs.push(JSON.parse(line)) }),
    async onPublish(request, connection) {
      const publish = { request, connection, tags: [], endings: [] };
      publishes.push(publish);
      await decide?.(publish);
      return {
        write(tag) {
          publish.tags.push({ ...tag, payload: Buffer.from(tag.payload) });
          return write?.(publish) ?? 'continue';
        },
        end: (reason) => publish.endings.push(reason),
      };
    },
  });
  const listener = listen((socket) => server.accept(socket)).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(async () => {
    listener.close();
    await server.close();
  });
  const { port } = listener.address();
  const reasons = () => logs.filter((line) => line.reason).map((line) => line.reason);
  return { server, port, url: `rtmp://127.0.0.1:${port}/live/cam`, publishes, logs, reasons };
}

/** A tag whose bytes depend on its time and position, so that misplaced ones show. */
export function makeTag(type, timestamp, size = 300) {
  const payload = Buffer.alloc(size).map((_, at) => (timestamp + at * 7 + (at >> 8)) % 251);
  return { type, timestamp: timestamp >>> 0, payload };
}

/** Tags in a form that compares quickly and reads well in a failure. */
export const summarise = (tags) =>
  tags.map(({ type, timestamp, payload }) => `${type} ${timestamp} ${payload.toString('base64')}`);
