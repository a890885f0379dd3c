import type { Socket } from 'node:net';
import { BatchTimer } from '../../../base/batch-timer.js';

/** A round is the most that pacing adds to a frame's delay. */
const TIMER_OPTIONS = { roundMs: 100, ticksPerRound: 5, groupSize: 25 };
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

interface Paced {
  socket: Socket;
  bytesThisRound: number;
  wasBusy: boolean;
}

function startRound(paced: Paced): void {
  paced.wasBusy = paced.bytesThisRound >= BUSY_BYTES;
  paced.bytesThisRound = 0;
  const handle = handleOf(paced.socket);
  if (handle?.reading) handle.readStart();
}

/**
 * Reads each live socket once a round. An encoder sends some 80 messages a second, and waking up for each costs
 * several times more than parsing it.
 */
export class ReadPacer {
  private readonly timer = new BatchTimer(TIMER_OPTIONS, startRound);
  private readonly bySocket = new WeakMap<Socket, Paced>();
  private readonly justRead = new Set<Paced>();

  /** Call after each read. Once it is drained, the socket rests until its next turn. */
  afterRead(socket: Socket, byteCount: number): void {
    const paced = this.bySocket.get(socket) ?? this.add(socket);
    paced.bytesThisRound += byteCount;
    // Not at once: more reads follow in this turn of the event loop if more is waiting.
    if (this.justRead.size === 0) setImmediate(() => this.rest());
    this.justRead.add(paced);
  }

  private add(socket: Socket): Paced {
    const paced = { socket, bytesThisRound: 0, wasBusy: false };
    this.bySocket.set(socket, paced);
    this.timer.add(paced);
    socket.once('close', () => this.timer.remove(paced));
    return paced;
  }

  private rest(): void {
    for (const { socket, bytesThisRound, wasBusy } of this.justRead) {
      if (bytesThisRound < BUSY_BYTES && !wasBusy) handleOf(socket)?.readStop();
    }
    this.justRead.clear();
  }
}
