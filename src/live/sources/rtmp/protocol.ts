import { percentEncode } from '../../../base/text.js';
import { AmfError, AmfReader, type AmfValue } from '../../../media/containers/flv/amf-reader.js';
import type { FlvTag } from '../../../media/containers/flv/tags.js';
import { ChunkLayer } from './chunk-layer.js';
import type { RtmpLimits } from './limits.js';
import { AGGREGATE, toTag, unpackAggregate, unwrapAmf3 } from './media-messages.js';
import { ProtocolError } from './protocol-error.js';
import type { PublishNames } from './publish.js';

const STREAM_BEGIN = 0;
const PING_REQUEST = 6;
const PING_RESPONSE = 7;
const MAX_DESCRIPTION_CHARACTERS = 1000;

export interface ProtocolEvents {
  output(bytes: Buffer): void;
  /** Parsing is suspended from here until `startPublish()`. */
  publish(names: PublishNames): void;
  tag(tag: FlvTag): void;
  unpublish(): void;
}

/** The server's side of one RTMP publish, as bytes in and events out. It uses no sockets or timers. */
export class RtmpProtocol extends ChunkLayer {
  private application: Omit<PublishNames, 'streamName'> | undefined;
  private messageStreamId = 0;
  /** The status code for a failure at the current stage. */
  private failureCode = 'NetConnection.Call.Failed';

  constructor(
    private readonly events: ProtocolEvents,
    limits: RtmpLimits,
  ) {
    super(limits);
    this.onOutputCallback = (bytes) => events.output(bytes);
  }

  startPublish(): void {
    this.authorised = true;
    this.suspended = false;
    this.failureCode = 'NetStream.Failed';
    this.sendStreamStatus(STREAM_BEGIN, this.messageStreamId);
    this.sendStatusMessage(this.messageStreamId, 'status', 'NetStream.Publish.Start', 'Publishing.');
  }

  /** Stops parsing, and reports the failure to the client if it has sent `connect`. */
  stop(failure?: string): void {
    this.suspended = true;
    if (failure === undefined || !this.application) return;
    this.sendStatusMessage(this.messageStreamId, 'error', this.failureCode, toAscii(failure));
  }

  protected override packetHandler(): void {
    if (this.parserPacket.header.type !== AGGREGATE) super.packetHandler();
    else for (const tag of unpackAggregate(this.parserPacket.clock, this.message())) this.deliver(tag);
  }

  protected override dataHandler(): void {
    const tag = toTag(this.parserPacket.header.type, this.parserPacket.clock, this.message());
    if (tag) this.deliver(tag);
  }

  protected override eventHandler(): void {
    const event = this.message();
    if (event.length >= 6 && event.readUInt16BE() === PING_REQUEST) {
      this.sendStreamStatus(PING_RESPONSE, event.readUInt32BE(2));
    }
  }

  protected override invokeHandler(): void {
    const limit = this.limits.bytesBeforeAuthorisation;
    if (this.parserPacket.header.length > limit) throw new ProtocolError(`A command is over ${limit} bytes.`);
    try {
      this.command(new AmfReader(unwrapAmf3(this.message()), this.limits.amfDepth));
    } catch (error) {
      throw error instanceof AmfError ? new ProtocolError(error.message) : error;
    }
  }

  private command(values: AmfReader): void {
    const name = values.next();
    // Other commands, such as releaseStream and FCPublish, need no answer, and their arguments stay unread.
    switch (name) {
      case 'connect':
        this.connect(numberOrZero(values.next()), values.next());
        break;
      case 'createStream':
        this.requireConnect();
        this.respondCreateStream(numberOrZero(values.next()));
        break;
      case 'publish':
        this.publish(firstArgument(values));
        break;
      case 'play':
      case 'play2':
        this.messageStreamId = this.parserPacket.header.stream_id;
        this.failureCode = 'NetStream.Play.Failed';
        throw new ProtocolError("RTMP is for publishing only. Play the channel's PlayURL over HLS.");
      case 'closeStream':
        this.closeStream(this.parserPacket.header.stream_id);
        break;
      case 'deleteStream':
        this.closeStream(firstArgument(values));
        break;
    }
  }

  private connect(transId: number, properties: AmfValue): void {
    if (this.application) throw new ProtocolError('The connect command came twice.');
    if (!(properties instanceof Map)) throw new ProtocolError('The connect command has no properties.');
    this.application = {
      tcUrl: textOrEmpty(properties.get('tcUrl')),
      app: textOrEmpty(properties.get('app')),
    };
    const objectEncoding = numberOrZero(properties.get('objectEncoding'));
    // The library throws on a URL that it cannot parse, and its answer does not depend on the URL.
    this.onConnect({ transId, cmdObj: { tcUrl: 'rtmp://unused', objectEncoding } });
  }

  private publish(streamName: AmfValue): void {
    const application = this.requireConnect();
    if (this.authorised) throw new ProtocolError('A connection can publish only one stream.');
    this.messageStreamId = this.parserPacket.header.stream_id;
    this.failureCode = 'NetStream.Publish.Denied';
    if (typeof streamName !== 'string') throw new ProtocolError('The publish command has no stream name.');
    this.suspended = true;
    this.events.publish({ ...application, streamName });
  }

  private closeStream(id: AmfValue): void {
    // GStreamer gives the stream's name in place of its id.
    if (this.authorised && (typeof id !== 'number' || id === this.messageStreamId)) this.events.unpublish();
  }

  private deliver(tag: FlvTag): void {
    if (this.authorised && !this.suspended) this.events.tag(tag);
  }

  private requireConnect(): Omit<PublishNames, 'streamName'> {
    if (!this.application) throw new ProtocolError('A stream command came before the connect command.');
    return this.application;
  }

  private message(): Buffer {
    return this.parserPacket.payload.subarray(0, this.parserPacket.header.length);
  }
}

const numberOrZero = (value: AmfValue): number => (typeof value === 'number' ? value : 0);
const textOrEmpty = (value: AmfValue): string => (typeof value === 'string' ? value : '');

/** Skips the transaction id and the command object. */
function firstArgument(values: AmfReader): AmfValue {
  values.next();
  values.next();
  return values.next();
}

/** The library's encoder writes a string's length in characters instead of bytes, so only ASCII is safe. */
function toAscii(text: string): string {
  const wellFormed = Buffer.from(text.slice(0, MAX_DESCRIPTION_CHARACTERS)).toString();
  return wellFormed.replace(/[^ -~]+/g, percentEncode);
}
