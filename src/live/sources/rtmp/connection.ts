import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { releaseBuffer } from '../../../base/buffers.js';
import { SECOND } from '../../../base/clock.js';
import { systemCode, WeirError } from '../../../base/errors.js';
import { splitOnce } from '../../../base/text.js';
import type { FlvTag } from '../../../media/containers/flv/tags.js';
import type { PublisherConnection } from '../source.js';
import type { RtmpLimits } from './limits.js';
import { RtmpProtocol } from './protocol.js';
import { ProtocolError } from './protocol-error.js';
import type { PublishNames, RtmpPublishHandler, TagSink } from './publish.js';
import type { ReadPacer } from './read-pacer.js';

/** Time for the peer to read our last status. Closing at once on unread input would reset the connection. */
const LINGER_MS = SECOND;
const MAX_UNSENT_BYTES = 256 * 1024;

export interface ConnectionOptions {
  onPublish: RtmpPublishHandler;
  onAuthorised: () => void;
  log: Logger;
  limits: RtmpLimits;
  pacer: ReadPacer;
}

/** One client's socket, from handshake to close. Every exit path calls `finish`. */
export class RtmpConnection implements PublisherConnection {
  /** Settles when the socket is closed and the sink, if there is or will be one, has been ended. */
  readonly closed: Promise<void>;
  private readonly protocol: RtmpProtocol;
  private log: Logger;
  private timer: NodeJS.Timeout | undefined;
  private authorisation: Promise<void> | undefined;
  private sink: TagSink | undefined;
  private pausedBySink = false;
  private receivedMedia = false;
  private endReason: string | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly options: ConnectionOptions,
  ) {
    const { limits, log } = options;
    this.log = log.child({ remoteAddress: socket.remoteAddress, remotePort: socket.remotePort });
    this.protocol = new RtmpProtocol(
      {
        output: (bytes) => this.send(bytes),
        publish: (names) => void (this.authorisation = this.authorise(names)),
        tag: (tag) => this.deliver(tag),
        unpublish: () => this.finish('The publisher ended the stream.'),
      },
      limits,
    );
    this.closeAfter(limits.handshakeMs, `No publish command came within ${limits.handshakeMs / SECOND} s.`);
    this.closed = new Promise((resolve) => {
      socket.once('close', () => {
        this.finish('The connection was closed.');
        clearTimeout(this.timer);
        resolve(this.authorisation);
      });
    });
    socket.on('error', (error) =>
      this.finish(`The connection failed: ${systemCode(error) ?? error.message}.`),
    );
    socket.on('end', () => {
      this.finish('The client closed the connection.');
      socket.end();
    });
    socket.on('data', (bytes: Buffer) => this.receive(bytes));
    socket.setNoDelay(true).resume();
  }

  resume(): void {
    if (!this.pausedBySink || this.endReason !== undefined) return;
    this.pausedBySink = false;
    this.resumeReading();
  }

  close(reason: string): void {
    this.finish(reason, { tellClient: true });
  }

  private receive(bytes: Buffer): void {
    if (this.endReason !== undefined) return;
    try {
      const unparsed = this.protocol.receive(bytes);
      // Bytes after the publish command wait in the paused socket until it is authorised.
      if (unparsed > 0 && this.socket.isPaused()) this.socket.unshift(bytes.subarray(-unparsed));
      if (this.socket.writableLength > MAX_UNSENT_BYTES) this.finish('The client does not read its replies.');
    } catch (error) {
      this.fail(error);
    }
    if (!this.receivedMedia) return;
    this.receivedMedia = false;
    this.timer?.refresh();
    if (!this.sink?.lowLatency) this.options.pacer.afterRead(this.socket, bytes.length);
    releaseBuffer(bytes);
  }

  private async authorise(names: PublishNames): Promise<void> {
    const { socket, options } = this;
    this.pause();
    const [path] = splitOnce(`${names.app}/${names.streamName}`, '?');
    // Without its "?", or with an escaped one, a query would be logged as part of the path.
    this.log = this.log.child({ stream: path.replace(/(%3f|[&=]).*/is, '').slice(0, 200) });
    const { remoteAddress = '', remotePort = 0 } = socket;
    try {
      const request = { ...names, remoteAddress, remotePort, secure: socket instanceof TLSSocket };
      const sink = await options.onPublish(request, this);
      if (this.endReason !== undefined) {
        this.endSink(sink, this.endReason);
        return;
      }
      this.sink = sink;
      options.onAuthorised();
      this.protocol.startPublish();
      this.resumeReading();
    } catch (error) {
      this.fail(error);
    }
  }

  private deliver(tag: FlvTag): void {
    this.receivedMedia = true;
    if (this.sink?.write(tag) !== 'pause' || this.endReason !== undefined) return;
    this.pausedBySink = true;
    this.pause();
  }

  private send(bytes: Buffer): void {
    if (!this.socket.writable) return;
    // Corked, so that all replies to one read go out in one write.
    if (this.socket.writableCorked === 0) {
      this.socket.cork();
      process.nextTick(() => this.socket.uncork());
    }
    this.socket.write(bytes);
  }

  private pause(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.socket.pause();
  }

  private resumeReading(): void {
    const { silenceMs } = this.options.limits;
    this.closeAfter(silenceMs, `The publisher sent no media for ${silenceMs / SECOND} s.`);
    this.socket.resume();
  }

  private closeAfter(ms: number, reason: string): void {
    this.timer = setTimeout(() => this.close(reason), ms);
  }

  private fail(error: unknown): void {
    if (error instanceof ProtocolError) {
      this.close(error.message);
    } else if (error instanceof WeirError) {
      this.close(`${error.code}: ${error.message}`);
    } else {
      this.log.error({ err: error }, 'RTMP connection failed');
      this.close('InternalError: The server failed. Its log has the cause.');
    }
  }

  private finish(reason: string, { tellClient = false } = {}): void {
    if (this.endReason !== undefined) return;
    this.endReason = reason;
    this.protocol.stop(tellClient ? reason : undefined);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.socket.destroy(), LINGER_MS);
    // If the client is ending the stream, let it close first. GStreamer reports an error otherwise.
    if (tellClient) this.socket.end();
    this.socket.resume();
    this.log.info({ reason, bytesRead: this.socket.bytesRead }, 'RTMP connection closed');
    if (this.sink) this.endSink(this.sink, reason);
  }

  private endSink(sink: TagSink, reason: string): void {
    try {
      sink.end(reason);
    } catch (error) {
      this.log.error({ err: error }, 'Ending a publish failed');
    }
  }
}
