import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

export interface ConnectionLimits {
  /** Requests that are served at once. */
  active: number;
  /** Further connections that may be open, so that publishers and health checks get in under any load. */
  spare: number;
}

/**
 * Limits HTTP connections and those whose protocol is not known yet. At most `active` of them are being served, so
 * there is always an idle one to close when a new one arrives.
 */
export class Connections {
  /** Each open connection, with the number of its requests that are being served. */
  private readonly open = new Map<Socket, number>();
  /** Connections without such requests, longest idle first. */
  private readonly idle = new Set<Socket>();
  private activeRequests = 0;

  constructor(readonly limits: ConnectionLimits) {}

  get count(): number {
    return this.open.size;
  }

  add(socket: Socket): void {
    for (const oldest of this.idle) {
      if (this.open.size < this.limits.active + this.limits.spare) break;
      this.remove(oldest);
      oldest.destroy();
    }
    this.open.set(socket, 0);
    this.idle.add(socket);
    socket.once('close', () => this.remove(socket));
  }

  /** Stops counting a connection, and leaves it open. */
  remove(socket: Socket): void {
    this.activeRequests -= this.open.get(socket) ?? 0;
    this.open.delete(socket);
    this.idle.delete(socket);
  }

  /** Counts the request until its response is over. Returns false if there is no room for it. */
  tryAdmit({ socket }: IncomingMessage, response: ServerResponse): boolean {
    if (this.activeRequests >= this.limits.active) return false;
    // One connection can pipeline thousands of requests or open many streams, and must not starve the others.
    if (this.open.get(socket) && this.pipelinedRequests >= this.limits.active / 2) return false;
    this.countRequest(socket, 1);
    response.once('close', () => this.countRequest(socket, -1));
    return true;
  }

  /** For a request that is not counted: makes its connection the last idle one to be closed. */
  markUsed(socket: Socket): void {
    if (this.idle.delete(socket)) this.idle.add(socket);
  }

  /** Requests behind the first of their connection. */
  private get pipelinedRequests(): number {
    return this.activeRequests - (this.open.size - this.idle.size);
  }

  private countRequest(socket: Socket, change: 1 | -1): void {
    const before = this.open.get(socket);
    if (before === undefined) return;
    this.open.set(socket, before + change);
    this.activeRequests += change;
    if (before + change === 0) this.idle.add(socket);
    else this.idle.delete(socket);
  }
}
