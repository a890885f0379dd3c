// The parts of node-media-server that Weir uses. They are not its public interface, so its version is pinned.

declare module 'node-media-server/src/protocol/rtmp.js' {
  namespace Rtmp {
    /** The state of one chunk stream, and the message being assembled on it. */
    interface Packet {
      header: { fmt: number; timestamp: number; length: number; type: number; stream_id: number };
      /** The message's absolute timestamp. */
      clock: number;
      /** Reused between messages, and longer than they are. */
      payload: Buffer;
      capacity: number;
      /** How much of the message has arrived. */
      bytes: number;
    }
  }

  class Rtmp {
    static chunksCreate(message: {
      header: Rtmp.Packet['header'] & { cid: number };
      payload: Buffer;
    }): Buffer;

    protected handshakeState: number;
    protected parserState: number;
    /** The chunk header read so far, `parserBytes` long. */
    protected parserBuffer: Buffer;
    protected parserBytes: number;
    protected parserBasicBytes: number;
    protected parserPacket: Rtmp.Packet;
    protected inPackets: Map<number, Rtmp.Packet>;
    protected inChunkSize: number;
    protected outChunkSize: number;
    protected onOutputCallback: (bytes: Buffer) => void;

    protected parserData(bytes: Buffer): void;
    protected chunkRead(bytes: Buffer, start: number, count: number): void;
    protected chunkMessageHeaderRead(): void;
    protected packetParse(): void;
    protected packetAlloc(): void;
    protected packetHandler(): void;
    protected controlHandler(): void;
    protected eventHandler(): void;
    protected invokeHandler(): void;
    protected dataHandler(): void;

    protected sendWindowACK(bytes: number): void;
    protected setPeerBandwidth(bytes: number, limitType: number): void;
    protected setChunkSize(bytes: number): void;
    protected respondCreateStream(transactionId: number): void;
    protected sendACK(bytesReceived: number): void;
    /** Sends any user control event that carries one 32-bit number. */
    protected sendStreamStatus(event: number, value: number): void;
    protected sendStatusMessage(streamId: number, level: string, code: string, description: string): void;
  }

  export = Rtmp;
}

declare module 'node-media-server/src/protocol/amf.js' {
  export function amf0Encode(values: unknown[]): Buffer;
  export function amf0DecodeOne(bytes: Buffer): {
    len: number;
    value: string | number | boolean | null | undefined;
  };
}
