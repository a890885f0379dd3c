import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { SECOND } from '../../base/clock.js';

/** After the last frame, a client that is silent for this long and has not closed its side is dropped. */
const LINGER_MS = 2 * SECOND;

/**
 * The socket as a plain stream for a session. Given the socket itself, a session takes over its handle, and then can
 * miss a write that fails because the client has left, and never close.
 */
export function transportOver(socket: Socket, idleMs: number): Duplex {
  const transport = new Duplex({
    read: () => socket.resume(),
    writev(chunks, done) {
      socket.cork();
      for (const [index, { chunk }] of chunks.entries()) {
        socket.write(chunk as Buffer, index === chunks.length - 1 ? done : undefined);
      }
      socket.uncork();
    },
    final(done) {
      socket.end(done).setTimeout(LINGER_MS);
    },
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  const drop = (): void => void transport.destroy();
  socket.on('end', drop).on('error', drop).on('close', drop);
  socket.on('data', (chunk: Buffer) => {
    if (!socket.writableEnded && !transport.push(chunk)) socket.pause();
  });
  socket.setTimeout(idleMs).on('timeout', () => {
    if (socket.writableLength > 0 || socket.writableEnded) drop();
  });
  return transport;
}
