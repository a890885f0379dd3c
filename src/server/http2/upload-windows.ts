import type { ServerHttp2Session, ServerHttp2Stream } from 'node:http2';

const MIB = 1024 * 1024;
/** Shared by the uploads of one connection. */
const CONNECTION_WINDOW = 16 * MIB;
/** Reopened when half is used, so it allows about as much in flight as TCP does by default on Linux. */
export const MAX_STREAM_WINDOW = 8 * MIB;
/** A body within the smallest share needs no limit. */
const SMALL_BODY_BYTES = 128 * 1024;
/** More than a client can reach by filling each window before the next upload shrinks it. */
const MAX_WAITING_BYTES = 128 * MIB;

/**
 * Node reopens the connection's window whether or not a body is read, so only the streams' windows limit what waits in
 * memory. They shrink as a connection's uploads grow in number.
 */
export class UploadWindows {
  private readonly uploads = new Set<ServerHttp2Stream>();
  private announced = MAX_STREAM_WINDOW;

  constructor(private readonly session: ServerHttp2Session) {
    session.setLocalWindowSize(CONNECTION_WINDOW);
    session.on('localSettings', () => this.announce());
  }

  /** A smaller window binds a client only once it has acknowledged it. */
  get areIgnored(): boolean {
    if (!this.session.pendingSettingsAck) return false;
    return [...this.uploads].reduce((sum, stream) => sum + stream.readableLength, 0) > MAX_WAITING_BYTES;
  }

  add(stream: ServerHttp2Stream, contentLength: string | undefined): void {
    if (stream.endAfterHeaders || Number(contentLength) <= SMALL_BODY_BYTES) return;
    this.uploads.add(stream);
    this.announce();
    stream.once('close', () => {
      this.uploads.delete(stream);
      this.announce();
    });
  }

  private announce(): void {
    const { session } = this;
    const shares = 2 ** Math.ceil(Math.log2(this.uploads.size));
    const size = Math.min(MAX_STREAM_WINDOW, CONNECTION_WINDOW / shares);
    // One change at a time: Node ends a session that has many unacknowledged.
    if (size === this.announced || session.destroyed || session.pendingSettingsAck) return;
    this.announced = size;
    session.settings({ initialWindowSize: size });
  }
}
