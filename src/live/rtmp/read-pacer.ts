import type { Socket } from 'node:net';

/** The most that pacing adds to a frame's delay. */
const ROUND_MS = 100;
/** A socket that brings this much in one round is catching up, and is left to run until a round brings less. */
const BUSY_BYTES = 256 * 1024;

/** The native half of a socket. `reading` is what Node.js wants, which we leave alone. */
interface Handle {
  reading: boolean;
  readStart(): void;
  readStop(): void;
}

/** `socket.pause()` would go on reading into a queue, so only the handle can leave bytes with the kernel. */
function handleOf(socket: Socket): Handle | undefined {
  const handle = (socket as { _handle?: Partial<Handle> | null })._handle;
  return handle?.readStart && handle.readStop ? (handle as Handle) : undefined;
}

/**
 * Reads each live socket once a round, and all of them together. An encoder sends some 80 messages a second,
 * and waking up for each costs several times more than parsing it.
 */
export class ReadPacer {
  private readonly bytesThisRound = new Map<Socket, number>();
  private readonly justRead = new Set<Socket>();
  private readonly busy = new WeakSet<Socket>();

  /** Call after each read. Once it is drained, the socket rests until the round ends. */
  afterRead(socket: Socket, byteCount: number): void {
    if (this.bytesThisRound.size === 0) setTimeout(() => this.endRound(), ROUND_MS);
    this.bytesThisRound.set(socket, (this.bytesThisRound.get(socket) ?? 0) + byteCount);
    // Not at once: more reads follow in this turn of the event loop if more is waiting.
    if (this.justRead.size === 0) setImmediate(() => this.rest());
    this.justRead.add(socket);
  }

  private rest(): void {
    for (const socket of this.justRead) {
      const bytes = this.bytesThisRound.get(socket);
      if (bytes !== undefined && bytes < BUSY_BYTES && !this.busy.has(socket)) handleOf(socket)?.readStop();
    }
    this.justRead.clear();
  }

  private endRound(): void {
    for (const [socket, bytes] of this.bytesThisRound) {
      if (bytes < BUSY_BYTES) this.busy.delete(socket);
      else this.busy.add(socket);
      const handle = handleOf(socket);
      if (handle?.reading) handle.readStart();
    }
    this.bytesThisRound.clear();
  }
}
