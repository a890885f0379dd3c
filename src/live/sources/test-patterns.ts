import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { WeirError } from '../../base/errors.js';
import type { Videos } from '../../processing/video/videos.js';
import type { LeaseHolderRpc, Cluster } from '../../store/cluster/cluster.js';
import type { Bucket } from '../../store/model.js';
import { channelKeyOf } from '../channels/channel-key.js';
import type { Publishers } from '../publishing/publishers.js';
import type { RtmpPublishHandler, RtmpRequest, TagSink } from './rtmp/publish.js';
import { tagSinkFor } from './rtmp/rtmp-source.js';
import type { PublisherConnection } from './source.js';

const MAX_PATTERNS = 4;
const DURATION_SECONDS = 600;

interface Pattern {
  stop: AbortController;
  connection?: PublisherConnection;
  ended?: Promise<unknown>;
}

/**
 * Publishes ffmpeg's test pattern into channels. ffmpeg's command line is open to every local user, so it holds no
 * signature: only a ticket that works once, and a loopback port that closes when the ticket is used.
 */
export class TestPatterns {
  private readonly patterns = new Map<string, Pattern>();
  private readonly tickets = new Map<string, RtmpPublishHandler>();
  private readonly stopOnOtherNode: LeaseHolderRpc<string, undefined>;

  constructor(
    cluster: Cluster,
    private readonly videos: Videos,
    private readonly publishers: Publishers,
    private readonly acceptRtmp: (socket: Socket) => void,
  ) {
    this.stopOnOtherNode = cluster.rpc('stop-pattern', (channelKey) => this.stopLocal(channelKey));
  }

  /** Resolves once the channel is live. The caller has already been allowed to publish there. */
  async start(bucket: Bucket, channelName: string): Promise<void> {
    const channelKey = channelKeyOf(bucket, channelName);
    if (this.patterns.has(channelKey)) throw new WeirError('ChannelStillLive');
    if (this.patterns.size >= MAX_PATTERNS) {
      throw new WeirError('ServiceUnavailable', `${MAX_PATTERNS} test patterns are running. Stop one first.`);
    }
    const pattern: Pattern = { stop: new AbortController() };
    this.patterns.set(channelKey, pattern);

    const ticket = randomBytes(16).toString('hex');
    const listener = createServer(this.acceptRtmp);
    const publish = async (): Promise<void> => {
      await once(listener.listen(0, '127.0.0.1'), 'listening');
      const url = `rtmp://127.0.0.1:${(listener.address() as AddressInfo).port}/test-pattern/${ticket}`;
      await this.videos.testPattern(url, DURATION_SECONDS, pattern.stop.signal);
    };
    try {
      await new Promise((resolve, reject) => {
        this.tickets.set(ticket, (request, connection) => {
          pattern.connection = connection;
          const started = this.publishers.start(
            { bucket, channelName, testPattern: true },
            request,
            connection,
          );
          started.then(resolve, reject);
          return started.then(tagSinkFor);
        });
        pattern.ended = publish()
          .then(() => reject(new WeirError('ServiceUnavailable', 'ffmpeg ended without publishing.')), reject)
          .finally(() => this.patterns.delete(channelKey));
      });
    } catch (error) {
      await this.end(pattern);
      throw error;
    } finally {
      this.tickets.delete(ticket);
      listener.close();
    }
  }

  /** Does not affect a publisher that is not a test pattern. */
  async stop(bucket: Bucket, channel: string): Promise<void> {
    const channelKey = channelKeyOf(bucket, channel);
    await this.stopLocal(channelKey);
    await this.stopOnOtherNode(channelKey, channelKey);
  }

  /** Undefined unless the request holds a ticket. */
  redeem(request: RtmpRequest, connection: PublisherConnection): Promise<TagSink> | undefined {
    const redeem = this.tickets.get(request.streamName);
    this.tickets.delete(request.streamName);
    return redeem?.(request, connection);
  }

  private async stopLocal(channelKey: string): Promise<undefined> {
    const pattern = this.patterns.get(channelKey);
    if (pattern) await this.end(pattern);
  }

  private async end(pattern: Pattern): Promise<void> {
    pattern.stop.abort(new WeirError('OperationAborted', 'The test pattern was stopped.'));
    pattern.connection?.close('The test pattern was stopped.');
    await pattern.ended;
  }
}
