import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { Connections } from '../api/http/connections.js';
import { SECOND } from '../base/clock.js';
import type { Certificate } from './tls.js';

const FIRST_BYTE = { rtmp: 0x03, tls: 0x16 };
/** Total time for the TLS handshake and the first byte after it. Incoming data does not extend it. */
const FIRST_BYTE_TIMEOUT_MS = 30 * SECOND;

export type Accept = (socket: Socket) => void;

/** Node fails the handshake unless one of the client's protocols is chosen, and an RTMPS client may offer any. */
function chooseHttpVersion({ protocols }: { protocols: string[] }): string | undefined {
  return ['h2', 'http/1.1'].find((name) => protocols.includes(name)) ?? protocols[0];
}

/** Tells TLS, RTMP and HTTP apart by a connection's first byte, so that one port serves them all. */
export class ProtocolSwitch {
  private readonly undetected = new Set<Socket>();

  constructor(
    private readonly acceptRtmp: Accept,
    private readonly certificate: Certificate | undefined,
    private readonly connections: Connections,
  ) {}

  /** Without `acceptHttp`, the port is for RTMP alone. It gets the socket paused. */
  accept(socket: Socket, acceptHttp?: Accept): void {
    if (!acceptHttp && !this.certificate) {
      this.acceptRtmp(socket);
      return;
    }
    this.connections.add(socket);
    this.awaitFirstByte(socket, (byte) => {
      if (byte === FIRST_BYTE.tls && this.certificate && !(socket instanceof TLSSocket)) {
        this.connections.remove(socket);
        this.accept(this.certificate.secure(socket, acceptHttp && chooseHttpVersion), acceptHttp);
      } else if (byte === FIRST_BYTE.rtmp || !acceptHttp) {
        this.connections.remove(socket);
        socket.allowHalfOpen = false;
        this.acceptRtmp(socket);
      } else {
        acceptHttp(socket);
      }
    });
  }

  /** Closes the connections whose protocol is not known yet. */
  close(): void {
    for (const socket of this.undetected) socket.destroy();
  }

  private awaitFirstByte(socket: Socket, then: (byte: number | undefined) => void): void {
    const drop = (): void => void socket.destroy();
    const timer = setTimeout(drop, FIRST_BYTE_TIMEOUT_MS);
    const forget = (): void => {
      clearTimeout(timer);
      this.undetected.delete(socket);
    };
    this.undetected.add(socket);
    socket.on('error', drop).on('end', drop).on('close', forget);
    socket.once('data', (chunk: Buffer) => {
      forget();
      socket.off('error', drop).off('end', drop).off('close', forget);
      socket.pause().unshift(chunk);
      then(chunk[0]);
    });
  }
}
